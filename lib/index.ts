declare global {
  // Merges with the real one, so that these types compile without the DOM's or Node's.
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type
  interface AbortSignal {}
}

export {
  CircuitMethod,
  Retriable,
  RetryDefaults,
  type CircuitMethodOptions,
} from './decorators/decorators.js';
export type { PolicyDecorator } from './decorators/conventions.js';
export { decorate } from './decorators/decorate.js';
export { Resilient, type ResilientMembers } from './decorators/resilient.js';

export { policyFromEnv } from './functions/env/policy-from-env.js';
export { circuitOf, policyOf } from './functions/inspect.js';
export { Circuit, circuits, getCircuit, openCircuits, type CircuitStats } from './functions/circuit.js';
export { cache } from './cache/cache.js';
export { forcePolicy } from './functions/on-call/force-policy.js';
export { health } from './functions/on-call/health/health.js';
export { isolate } from './functions/on-call/isolate.js';
export { configure } from './functions/configure.js';
export type { AttemptInfo } from './interceptor/attempt-info.js';
export { currentAttempt } from './interceptor/current-attempt.js';
export { giveUp, tryAgain } from './interceptor/control.js';
export { detached } from './functions/deadline/detached.js';
export { withDeadline } from './functions/deadline/with-deadline.js';
export { batch } from './batch/batch.js';
export { batchIterable } from './batch/batch-iterable.js';
export { BatchError } from './batch/batch-error.js';

export { fetchOrThrow } from './fetch/fetch-or-throw.js';
export { guardedFetch } from './fetch/guarded-fetch.js';
export { HttpError } from './fetch/http-error.js';
export type { Method } from './functions/method-types.js';
export { retriable } from './functions/retriable.js';
export { retry, type RetryOptions } from './functions/retry.js';

export { definePolicy } from './functions/define-policy.js';
export type { ResultCache } from './policy/cache-option.js';
export { explain, type Explanation } from './policy/explain.js';
export { adaptivePolicy, type AdaptivePolicyOptions } from './presets/adaptive.js';
export { httpPolicy, type HttpCircuit, type HttpPolicy } from './presets/http.js';
export type { PolicyInForce } from './policy/in-force.js';
export type { AdaptiveLimit, CallOptions, Policy } from './policy/options.js';
export { overrides, type Overrides } from './policy/overrides.js';

export type { CircuitOptions } from './gates/circuit/options.js';
export type { TripRule } from './gates/circuit/rule.js';
export type { CircuitSnapshot } from './gates/circuit/snapshot.js';
/** Rules for when a circuit opens, for the `trip` option. */
export * as trip from './gates/circuit/trip.js';

/** Builders of waits, for the `backoff` and `resetAfter` options. */
export * as backoff from './backoff/builders.js';
export type { Backoff, BackoffInfo, WaitRange } from './backoff/schedule.js';

export type { Matcher, OneOrMany, Predicate } from './classify/matchers.js';
export { isRefusal, retryAfterOf } from './classify/refusal.js';
export { isTransient } from './classify/transient.js';

export { retryBudget } from './gates/budget/budget.js';
export { bulkhead, type Bulkhead } from './gates/bulkhead/bulkhead.js';
export { rateLimit, type RateLimit } from './gates/rate-limit/rate-limit.js';
export { hedge } from './functions/hedge.js';
export type { RetryBudget } from './gates/budget/gate.js';

export { subscribe } from './observe/events.js';
export type { CallInfo, CircuitState, GiveUpInfo, GiveUpReason, RetryInfo } from './observe/events.js';
export type { AdaptiveChange, AdaptiveState, StateChange, SteadycallEvent } from './observe/events.js';
export type { Logger, LogLevel } from './observe/log.js';

export type { Duration } from './time/duration.js';
export {
  BulkheadFullError,
  CircuitOpenError,
  ConfigError,
  RetryError,
  ThrottledError,
  TimeoutError,
} from './errors.js';

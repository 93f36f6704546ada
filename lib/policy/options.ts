import type { Backoff, BackoffInfo } from '../backoff/schedule.js';
import type { RetryBudget } from '../gates/budget/gate.js';
import type { Bulkhead } from '../gates/bulkhead/bulkhead.js';
import type { MethodCircuitOptions } from '../gates/circuit/options.js';
import type { Matcher, OneOrMany, Predicate } from '../classify/matchers.js';
import type { CallInfo, GiveUpInfo, RetryInfo } from '../observe/events.js';
import type { Logger, LogLevel } from '../observe/log.js';
import type { RateLimit } from '../gates/rate-limit/rate-limit.js';
import type { Duration } from '../time/duration.js';
import type { ResultCache } from './cache-option.js';

declare const opaque: unique symbol;

/** The part of `adaptivePolicy()` that holds calls back. */
export interface AdaptiveLimit {
  readonly [opaque]: 'AdaptiveLimit';
}

/** A callback of a call: `this` is the instance. The callback's parameter may be annotated with a narrower type. */
export type Hook<Info, This, Return = unknown> = { hook(this: This, info: Info): Return }['hook'];

/** What `fallback` may return. Options with an unknown `Result` take no fallback, and so fit every method. */
export type StandIn<Result> = unknown extends Result ? never : Result | PromiseLike<Result>;

/**
 * The options that every layer takes. `undefined` inherits from a weaker layer, and `null` restores the
 * default. Hooks and signals add up across layers instead of replacing each other.
 */
export interface CallOptions<Result = unknown, Args = unknown[], This = unknown, Fallback = StandIn<Result>> {
  /**
   * Calls in all, the first included: a whole number from 1, or `Infinity`.
   * Default: 3, or a `backoff` list's length + 1.
   */
  attempts?: number | null | undefined;
  /**
   * Keep trying for this long: `attempts: Infinity` with `within`. An `attempts` in the same options caps the count.
   * Default: none.
   */
  retryFor?: Duration | null | undefined;
  /**
   * A hard bound on the whole call: attempts, waits, queueing, `onError` and `onRetry`. Without `idleTimeout` the bound
   * ends at a stream's first item. Default: none.
   */
  within?: Duration | null | undefined;
  /**
   * A bound on one attempt. When time is up, the attempt's signal aborts and the attempt fails with `TimeoutError`.
   * Default: none.
   */
  timeout?: Duration | null | undefined;
  /**
   * Guards a stream or an Observable to its end. The stream fails with `TimeoutError` after this long a wait for the
   * source's next item. Default: none, and the policy ends at the first item.
   */
  idleTimeout?: Duration | null | undefined;
  /**
   * The waits between attempts: a duration, a list (the last repeats), a `backoff` builder or a function.
   * Default: `backoff.exponential('200ms', { max: '30s', jitter: 'full' })`.
   */
  backoff?:
    OneOrMany<Duration> | Backoff | { wait(info: BackoffInfo<Result>): Duration }['wait'] | null | undefined;
  /**
   * The errors to retry, and no others: timeouts too must match. Default: all but cancellations,
   * refusals, `ConfigError`, and HTTP 4xx other than 408 and 429.
   */
  retryOn?: OneOrMany<Matcher> | null | undefined;
  /** Errors that are never retried. Beats `retryOn`. Default: none. */
  neverRetryOn?: OneOrMany<Matcher> | null | undefined;
  /** Return `true` to try again. When attempts run out, the last result is returned. Default: none. */
  retryOnResult?: OneOrMany<Predicate<Result>> | null | undefined;
  /**
   * The longest `Retry-After` to wait for; a longer hint ends the call. `false` ignores hints. Default: `'60s'`, or
   * `'1h'` for a `background` call.
   */
  maxRetryAfter?: Duration | false | null | undefined;
  /** Cancels the call at once, which then rejects with the signal's reason. Default: none. */
  signal?: OneOrMany<AbortSignal> | null | undefined;
  /**
   * Gives the result when the call gives up, unless the call was cancelled or its error is not retriable.
   * Default: none.
   */
  fallback?: Hook<GiveUpInfo<Result, Args, This>, This, Fallback> | null | undefined;
  /** More errors that `fallback` covers, without retrying them. Never a cancellation. Default: none. */
  fallbackOn?: OneOrMany<Matcher> | null | undefined;
  /**
   * Where a `fallback` would run and there is none: `true` throws `RetryError`, and a function returns
   * the error to throw. Default: `false`, which rethrows the last error untouched.
   */
  wrapError?: boolean | Hook<GiveUpInfo<Result, Args, This>, This> | null | undefined;
  /** Awaited after each failed attempt that could be retried, the last included. Default: none. */
  onError?: OneOrMany<Hook<CallInfo<Result, Args, This>, This>> | null | undefined;
  /** Awaited before each wait. If the hook throws, the call ends with that error. Default: none. */
  onRetry?: OneOrMany<Hook<RetryInfo<Result, Args, This>, This>> | null | undefined;
  /** Awaited once when the call succeeds. Default: none. */
  onSuccess?:
    OneOrMany<Hook<CallInfo<Result, Args, This> & { readonly result: Result }, This>> | null | undefined;
  /** Awaited once when the call gives up, before any `fallback`. Default: none. */
  onGiveUp?: OneOrMany<Hook<GiveUpInfo<Result, Args, This>, This>> | null | undefined;
  /** Awaited once at the very end, however the call went. Default: none. */
  onFinally?: OneOrMany<Hook<CallInfo<Result, Args, This>, This>> | null | undefined;
  /**
   * Gets each result that no caller will get, because it was retried, was replaced or came too late. Release the result
   * here. Like a listener, this hook is not awaited and cannot affect the call. Default: none.
   */
  onDiscard?:
    OneOrMany<Hook<CallInfo<Result, Args, This> & { readonly result: Result }, This>> | null | undefined;
  /** Gets a line for each retry, give-up and circuit change. Arguments are never logged. Default: silent. */
  logger?: OneOrMany<Logger> | null | undefined;
  /** The logger method to call. Default: `'warn'`. */
  logLevel?: LogLevel | null | undefined;
  /** Names the call in logs, events and errors. Default: `Class.method`. */
  label?: string | null | undefined;
  /** `false` calls the method once with no policy at all, for debugging. Default: `true`. */
  enabled?: boolean | null | undefined;
  /** `true` lets the process exit during a wait. Default: `false`. */
  unref?: boolean | null | undefined;
  /**
   * `true` says that nobody is waiting for the call. Such a call lets other calls go first, and waits where they would
   * be refused: for an open circuit, a backlog or a full bulkhead. Default: `true` inside `batch()`, and under
   * `adaptivePolicy({ maxWait: Infinity })` if there is no `fallback`.
   */
  background?: boolean | null | undefined;
  /**
   * For a method that is not `async`: `true` waits by blocking the thread, and `false` always returns a
   * promise. Default: detected, and a synchronous throw is retried without a wait.
   */
  sync?: boolean | null | undefined;
  /** A `retryBudget()` that pays for each retry. Default: none. */
  budget?: RetryBudget | null | undefined;
  /** Set by `adaptivePolicy()`. `null` switches the adaptive limit off, for one method or call. Default: none. */
  adaptive?: AdaptiveLimit | null | undefined;
  /** A `bulkhead()` that each attempt must enter. Default: none. */
  bulkhead?: Bulkhead | null | undefined;
  /** One `rateLimit()` or several, which each attempt waits for and pays. Default: none. */
  rateLimit?: OneOrMany<RateLimit<Extract<Args, unknown[]>, Extract<Args, unknown[]>>> | null | undefined;
  /** A `cache()`, through which calls with the same key share one call and its value. Default: none. */
  cache?: ResultCache<Extract<Args, unknown[]>> | null | undefined;
  /**
   * Calls made inside an attempt share its cancellation and deadline, and what they have retried is not
   * retried again. Needs `enableAsyncContext()`. Default: `false`.
   */
  propagate?: boolean | null | undefined;
  /** Names of defined policies, or options, that lie just under these. Default: none. */
  extends?: OneOrMany<string | Policy> | null | undefined;
}

/** Options for `@RetryDefaults`, `configure`, `definePolicy` and `extends`. */
export interface Policy<This = unknown> extends CallOptions<unknown, unknown[], This, unknown> {
  /**
   * Settings for the circuit of `adaptivePolicy()` or `@CircuitMethod()`. Settings alone switch no circuit on.
   * Default: see `CircuitOptions`.
   */
  circuit?: MethodCircuitOptions<unknown, unknown[], This> | null | undefined;
}

// Joins a call to the adaptive limit of its method, which lives with the circuit that it runs through.
import { Limiter } from '../gates/adaptive/limiter.js';
import type { Signal } from '../gates/adaptive/sample.js';
import { AdaptivePermit } from '../gates/adaptive/permit.js';
import type { Breaker } from '../gates/circuit/breaker.js';
import type { CircuitGate } from '../gates/circuit/gate.js';
import { judgeError } from '../gates/circuit/judge.js';
import { statusOf } from '../classify/status.js';
import { isThrottling, isThrottlingResponse } from '../classify/throttling.js';
import { isTransient } from '../classify/transient.js';
import type { Outage, Permit, RetryDecision } from '../gates/admission/gate.js';
import type { AdaptiveCall } from '../gates/adaptive/adaptive-call.js';
import { reclaimAbandoned } from '../gates/admission/heartbeat.js';
import type { Outcome } from '../gates/admission/outcome.js';
import { seams, type GateWithSeams } from '../gates/admission/seams.js';
import { WeakList } from '../util/weak-list.js';
import { monitors } from '../observe/monitor.js';
import { hasDefaultAttempts, maxWaitOf, type Settings } from '../policy/settings.js';
import { CircuitDependency } from './adaptive-circuit.js';
import { creditLedger } from './credit-ledger.js';
import { warnIfShortLived } from './short-lived.js';

// Throttled attempts say nothing against a call, so the default number of attempts is higher than this.
const DEFAULT_MAX_FAILURES = 5;
// Functions can be given names without end, so past this many the oldest idle one is forgotten.
const MAX_METHODS = 1000;

/** What is known of one circuit's methods, until `reset()`. */
interface Methods {
  readonly resets: number;
  readonly dependency: CircuitDependency;
  readonly limiters: Map<unknown, Limiter>;
}

const FREE: Permit = {};
const known = new WeakMap<Breaker, Methods>();

/** An adaptive limit always has a circuit ahead of it. */
const circuitOf = (call: AdaptiveCall) => call.circuit as CircuitGate;

export const hasLimiter = (breaker: Breaker) => known.has(breaker);

/** A `scope` says that the user has chosen how long the circuit lives. */
function watchLife({ plan }: AdaptiveCall, { group }: Breaker): void {
  const { through, circuit } = plan.settings as Settings;
  if (through || typeof plan.methodId === 'string') warnIfShortLived(group, 'policy', plan.label);
  else if (!circuit.scope) warnIfShortLived(group, 'instance', plan.name.replace(/\..*/s, ''));
}

function limiterOf(call: AdaptiveCall): Limiter {
  const { breaker } = circuitOf(call);
  const { resets } = seams;
  let methods = known.get(breaker);
  if (methods === undefined) watchLife(call, breaker);
  if (methods?.resets !== resets)
    known.set(
      breaker,
      (methods = { resets, dependency: new CircuitDependency(breaker), limiters: new Map() }),
    );
  const { limiters, dependency } = methods;
  // A class that is made anew, as by a mixin, has the same methods.
  const { methodId, name } = call.plan;
  const method = typeof methodId === 'string' ? methodId : name;
  let limiter = limiters.get(method);
  if (limiter !== undefined) return limiter;
  for (const [id, { isIdle }] of limiters) {
    if (limiters.size < MAX_METHODS) break;
    if (isIdle) limiters.delete(id);
  }
  limiters.set(method, (limiter = new Limiter(dependency)));
  return limiter;
}

const failureOf = (value: unknown): Signal =>
  statusOf(value) !== 500 && isTransient(value) ? 'unavailable' : 'error';

/** As the circuit judges, and not the retry: a write that is never retried can still fail, and a poll need not have. */
function signalOf(call: AdaptiveCall, { kind, value, isExcused, decision }: Outcome): Signal | undefined {
  const failed = decision?.isFailure;
  const { matchers } = circuitOf(call);
  if (isExcused) return undefined;
  if (kind === 'returned') {
    if (!call.judgesResults) return 'success';
    if (isThrottlingResponse(value)) return 'throttled';
    return (failed ?? matchers.failOnResult?.test(value)) ? failureOf(value) : 'success';
  }
  if (kind === 'threw' && isThrottling(value)) return 'throttled';
  if (failed) return kind === 'threw' ? failureOf(value) : 'timeout';
  return judgeError(matchers, value, call.cancellation() !== undefined) === 'success' ? 'success' : undefined;
}

export class AdaptiveGate implements GateWithSeams {
  readonly name = 'adaptive';
  readonly reason = 'throttled';
  private readonly measured = new WeakList<Limiter>();

  constructor(readonly maxWait: number | undefined) {}

  enter(call: AdaptiveCall): Permit {
    reclaimAbandoned();
    const limiter = limiterOf(call);
    if (monitors.size > 0) this.measured.add(limiter);
    const maxWait = maxWaitOf(call.plan.settings as Settings);
    return new AdaptivePermit(
      limiter,
      call,
      signalOf,
      maxWait,
      call.outerPermit(this) as AdaptivePermit | undefined,
    );
  }

  outage(call: AdaptiveCall): Outage | undefined {
    const limiter = limiterOf(call);
    return limiter.dependency.covers(call.plan) ? undefined : limiter.outageFor(call);
  }

  skip(call: AdaptiveCall, ms: number): void {
    limiterOf(call).skipped += ms;
  }

  caveat(): string {
    return 'waits for the adaptive limit come on top';
  }

  stats(): { limit: number; waiting: number } {
    const total = { limit: 0, waiting: 0 };
    for (const { controller, waiting } of this.measured.values()) {
      total.limit += Math.ceil(controller.limit);
      total.waiting += waiting.total;
    }
    return total;
  }
}

/** The `budget` of `adaptivePolicy()`. For a guarded call, it is the adaptive limit that pays in and out. */
export class AdaptiveBudget implements GateWithSeams {
  readonly name = 'budget';
  readonly reason = 'budget';
  readonly maxFailures = DEFAULT_MAX_FAILURES;
  /** For `hedge()`, whose attempts pass no adaptive limit. */
  readonly ledger = creditLedger();

  enter(): Permit {
    return FREE;
  }

  admitsAll(): boolean {
    return true;
  }

  caveat(attempts: number): string | undefined {
    return attempts > 1 ? 'the retry budget can end it sooner' : undefined;
  }

  decideRetry(call: AdaptiveCall, outcome: Outcome): RetryDecision {
    const settings = call.plan.settings as Settings;
    if (settings.adaptive === undefined) return { isAllowed: true };
    const limiter = limiterOf(call);
    const { controller } = limiter;
    const signal = signalOf(call, outcome) ?? 'error';
    const isCapped = hasDefaultAttempts(settings) && !controller.isBackPressure(signal);
    if (isCapped && call.attemptsUsed >= DEFAULT_MAX_FAILURES) return { isAllowed: false };
    return {
      isAllowed: call.waitsOutFailures || controller.allowsRetry(signal, limiter.isRefusing, limiter.now()),
      attemptLimit: isCapped ? DEFAULT_MAX_FAILURES : undefined,
    };
  }
}

// Joins a call to the adaptive limit of the circuit that it runs through. These gates keep no state of their own.
import { Limiter } from '../adaptive/limiter.js';
import type { Signal } from '../adaptive/sample.js';
import type { Breaker } from '../circuit/breaker.js';
import type { CircuitGate } from '../circuit/gate.js';
import { judgeError } from '../circuit/judge.js';
import { isThrottling, isThrottlingResponse } from '../classify/throttling.js';
import type { Gate, GatedCall, Permit } from '../gate/gate.js';
import type { Outcome } from '../gate/outcome.js';
import { WeakList } from '../gate/weak-list.js';
import { monitors } from '../observe/monitor.js';
import { CircuitDependency } from './adaptive-circuit.js';

// Throttled attempts say nothing against a call, so the default number of attempts is higher than this.
const DEFAULT_MAX_FAILURES = 5;

const FREE: Permit = {};
const limiters = new WeakMap<Breaker, Limiter>();

/** An adaptive limit always has a circuit ahead of it. */
const circuitOf = ({ gates }: GatedCall) => gates[0] as CircuitGate;

export const hasLimiter = (breaker: Breaker) => limiters.has(breaker);

function limiterOf(call: GatedCall): Limiter {
  const { breaker } = circuitOf(call);
  let limiter = limiters.get(breaker);
  if (limiter === undefined)
    limiters.set(breaker, (limiter = new Limiter(new CircuitDependency(breaker), signalOf)));
  return limiter;
}

const isThrottled = ({ kind, value }: Outcome) =>
  kind === 'returned' ? isThrottlingResponse(value) : kind === 'threw' && isThrottling(value);

/** As the circuit judges, and not the retry: a write that is never retried can still fail, and a poll need not have. */
function signalOf(call: GatedCall, outcome: Outcome): Signal | undefined {
  const { kind, value, excused, failed } = outcome;
  const { matchers } = circuitOf(call);
  if (excused) return undefined;
  if (kind === 'returned' && !call.plan.judgesResults) return 'success';
  if (isThrottled(outcome)) return 'throttled';
  if (kind === 'returned') return (failed ?? matchers.failOnResult?.test(value)) ? 'failure' : 'success';
  if (failed) return kind === 'threw' ? 'failure' : 'timeout';
  return judgeError(matchers, value, call.cancellation() !== undefined) === 'success' ? 'success' : undefined;
}

export class AdaptiveGate implements Gate {
  readonly name = 'adaptive';
  readonly reason = 'throttled';
  private readonly measured = new WeakList<Limiter>();

  constructor(private readonly maxWait: number | undefined) {}

  enter(call: GatedCall): Permit {
    const limiter = limiterOf(call);
    if (monitors.size > 0) this.measured.add(limiter);
    return limiter.enter(call, this.maxWait ?? call.plan.settings.timeout, call.outerPermit(this));
  }

  caveat(): string {
    return 'waits for the adaptive limit come on top';
  }

  stats(): { limit: number; waiting: number } {
    const total = { limit: 0, waiting: 0 };
    for (const { controller, backlog } of this.measured.values()) {
      total.limit += Math.ceil(controller.learntLimit);
      total.waiting += backlog.waiting;
    }
    return total;
  }
}

/** The `budget` of `adaptivePolicy()`, which is paid into and out of by the adaptive limit. */
export const adaptiveBudget: Gate = {
  name: 'budget',
  reason: 'budget',
  enter: () => FREE,
  admitsAll: () => true,
  caveat: (attempts) => (attempts > 1 ? 'the retry budget can end it sooner' : undefined),
  allowsRetry(call, outcome) {
    if (!call.gates.some((gate) => gate.name === 'adaptive')) return true;
    const wasThrottled = isThrottled(outcome);
    const { attempts, backoff } = call.plan.settings;
    const hasOwnCap = (attempts ?? backoff.length) !== undefined;
    if (!wasThrottled && !hasOwnCap && call.attempt >= DEFAULT_MAX_FAILURES) return false;
    return limiterOf(call).allowsRetry(wasThrottled);
  },
};

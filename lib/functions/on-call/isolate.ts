import { readName, refuse } from '../../checks.js';
import { CircuitOpenError } from '../../errors.js';
import type { Outcome } from '../../gates/admission/outcome.js';
import { features } from '../../gates/admission/seams.js';
import type { Call } from '../../interceptor/call.js';
import { waitingCalls } from '../../interceptor/waiting-calls.js';
import { describeValue } from '../../text.js';
import { wallTime } from '../../time/clock.js';
import { withoutStack } from '../../util/error-stack.js';
import { breakerBehind, MAX_CONTROLS, namesOf, warnIfUnused } from './names.js';

const WHERE = 'isolate()';

interface Isolation {
  /** By the wall clock. */
  readonly since: number;
  /** How many calls of `isolate()` for this name have not been undone. */
  holders: number;
}

/** By name. */
export const isolations = new Map<string, Isolation>();

function isolatedNameOf({ plan, circuit }: Call): string | undefined {
  const labels = [plan.label, plan.withoutOverrides.label, plan.name];
  const names = [...namesOf(labels, plan.settings, plan.circuitSettings), breakerBehind(circuit)?.name];
  return names.find((name) => name !== undefined && isolations.has(name));
}

function refusalOf(call: Call): Outcome | undefined {
  const name = isolatedNameOf(call);
  if (name === undefined) return undefined;
  const message = `${call.plan.label} was refused: ${describeValue(name)} is isolated, until isolate() is undone`;
  const details = { circuit: name, retryAfter: Infinity, cause: call.hasRun ? call.lastError : undefined };
  const error = withoutStack(() => new CircuitOpenError(message, details));
  return { kind: 'refused', value: error, reason: 'circuit-open' };
}

const isolation = { covers: (call: Call) => isolatedNameOf(call) !== undefined, refusalOf };

function refuseWaitingCalls(): void {
  for (const [call, wait] of [...waitingCalls]) {
    const refusal = refusalOf(call);
    if (refusal) wait.interrupt(refusal);
  }
}

/**
 * Refuses the calls that go by `name` with `CircuitOpenError`, whether or not they have a circuit. `name` is a class, a
 * label or a circuit's name, as the logs show it. Waiting and background calls are refused too, and a `fallback`
 * applies. It covers present and future instances in this process. Returns a function that undoes it.
 *
 * @example
 * ```ts
 * const resume = isolate('Payments');
 * ```
 */
export function isolate(name: string): () => void {
  readName(name, 'name', WHERE);
  if (!isolations.has(name) && isolations.size >= MAX_CONTROLS) {
    refuse(name, 'name', WHERE, `${MAX_CONTROLS} names are isolated already, so undo some`);
  }
  warnIfUnused('isolate', name);

  const held = isolations.get(name) ?? { since: wallTime(), holders: 0 };
  held.holders++;
  isolations.set(name, held);
  features.isolation = isolation;
  features.listsSleepingCalls = true;
  refuseWaitingCalls();

  let isUndone = false;
  return () => {
    const wasForgotten = isolations.get(name) !== held;
    if (isUndone || wasForgotten) return;
    isUndone = true;
    held.holders--;
    if (held.holders === 0) isolations.delete(name);
    if (isolations.size === 0) features.isolation = undefined;
  };
}

/** For `reset()`. */
export function forgetIsolations(): void {
  isolations.clear();
  features.isolation = undefined;
}

// What one attempt's outcome means: to the circuit, and to the call.
import type { Breaker, Ticket } from '../circuit/breaker.js';
import { isCancellation } from '../classify/cancellation.js';
import { isFailureByDefault } from '../classify/matchers.js';
import type { GiveUpReason } from '../observe/events.js';
import type { Settings } from '../policy/settings.js';
import { now } from '../time/clock.js';
import type { Attempt } from './attempt.js';
import { controlOf } from './control.js';
import { threw, wasRefused, type Outcome } from './outcome.js';
import { reportRefusal } from './refusals.js';

/** `'retriable'` and `'again'` go on to `decide`. The rest end the call. */
export type Verdict = 'success' | 'retriable' | 'again' | GiveUpReason;

/** Books the outcome and judges it. If a matcher throws, the call ends with that error. */
export function assess(attempt: Attempt, outcome: Outcome): Verdict {
  const { call, ticket } = attempt;
  try {
    return outcome.kind === 'returned' ? assessResult(attempt, outcome) : assessFailure(attempt, outcome);
  } catch (error) {
    call.remember(threw(error));
    return 'not-retriable';
  } finally {
    if (ticket) call.breaker?.release(ticket);
  }
}

const isSlow = ({ slowAfter }: Attempt) => slowAfter !== undefined && now() > slowAfter;

function assessResult(attempt: Attempt, outcome: Outcome): Verdict {
  const { call, ticket } = attempt;
  const { plan, breaker } = call;
  const { value } = outcome;
  // A stream's first item is on its way to the consumer, whatever it is.
  const judged = plan.target.kind !== 'stream';
  call.remember(outcome);
  if (breaker && ticket) {
    const failed = judged && breaker.judgeFor(plan).failOnResult?.test(value) === true;
    breaker.record(ticket, plan, failed || isSlow(attempt));
  }
  return sumUp(attempt, outcome, judged && plan.settings.retryOnResult?.test(value) === true) ?? 'success';
}

function assessFailure(attempt: Attempt, outcome: Outcome): Verdict {
  const { call, ticket } = attempt;
  const { plan, breaker } = call;
  const { settings } = plan;
  const { kind, value } = outcome;

  const control = kind === 'threw' ? controlOf(value) : undefined;
  if (control && ('error' in control || settings.enabled)) {
    call.remember('error' in control ? threw(control.error) : { kind: 'again', value });
    return 'error' in control ? 'not-retriable' : 'again';
  }

  call.remember(outcome);
  if (kind === 'cancelled') return kind;
  if (kind === 'late') return 'deadline';
  if (wasRefused(outcome)) reportRefusal(value, call);
  if (kind === 'circuit-open') return waitsForCircuit(settings, value) ? 'retriable' : kind;
  if (kind === 'bulkhead-full') return accepts(settings, value) ? 'retriable' : kind;

  if (breaker && ticket && attempt.phase !== 'waiting') count(breaker, ticket, attempt, outcome);
  if (kind === 'deadline') return kind;
  const verdict = sumUp(attempt, outcome, accepts(settings, value));
  if (!plan.target.retries) return verdict ?? reasonWithoutRetries(outcome);
  return verdict ?? (isCancellation(value) ? 'cancelled' : 'not-retriable');
}

function count(breaker: Breaker, ticket: Ticket, attempt: Attempt, outcome: Outcome): void {
  const { plan } = attempt.call;
  if (outcome.kind !== 'threw' && plan.isCallersOwn(outcome.kind === 'timeout' ? 'timeout' : 'within'))
    return;
  outcome.counted = breaker.recordError(ticket, plan, outcome.value, isSlow(attempt)) === 'failure';
}

function sumUp(attempt: Attempt, outcome: Outcome, retriable: boolean): Verdict | undefined {
  attempt.call.plan.ledger?.observe?.(retriable, attempt.number > 1);
  if (attempt.spent?.has(outcome.value)) outcome.spent = true;
  return retriable ? 'retriable' : undefined;
}

function accepts({ retryOn, neverRetryOn }: Settings, error: unknown): boolean {
  return !neverRetryOn?.test(error) && (retryOn?.test ?? isFailureByDefault)(error);
}

function waitsForCircuit(settings: Settings, refusal: unknown): boolean {
  return settings.retryOn?.listsCircuitOpen === true && accepts(settings, refusal);
}

/** With `@CircuitMethod` alone, it is the circuit that tells a failure from an answer. */
export function reasonWithoutRetries({ kind, counted }: Outcome): GiveUpReason {
  return counted || kind === 'returned' ? 'attempts' : 'not-retriable';
}

// What one attempt's outcome means: to the gates, and to the call.
import { isCancellation } from '../classify/cancellation.js';
import { isFailureByDefault } from '../classify/matchers.js';
import { outageIn } from '../gate/outage.js';
import { threw, type Outcome } from '../gate/outcome.js';
import { addStack } from '../gate/stack.js';
import type { GiveUpReason } from '../observe/events.js';
import type { Settings } from '../policy/settings.js';
import type { Attempt } from './attempt.js';
import { controlOf } from './control.js';
import { reportAttempt } from './report.js';

/** `'retriable'` and `'again'` go on to `decide`. The rest end the call. */
export type Verdict = 'success' | 'retriable' | 'again' | GiveUpReason;

// A deadline is not held against the dependency if more than this share of it was spent at our gates.
const EXCUSING_WAIT = 0.1;

/** If a matcher throws, the call ends with that error. */
export function judge(attempt: Attempt, outcome: Outcome): Verdict {
  try {
    return verdictWithoutNews(attempt, outcome) ?? verdictOnRun(attempt, outcome);
  } catch (error) {
    attempt.call.remember(threw(error));
    return 'not-retriable';
  } finally {
    if (attempt.startedAt !== undefined) reportAttempt(attempt, outcome, attempt.startedAt);
  }
}

/** For an attempt that says nothing about the dependency: it never ran, was cancelled, or steered its own call. */
function verdictWithoutNews(attempt: Attempt, outcome: Outcome): Verdict | undefined {
  const { call } = attempt;
  const { settings } = call.plan;
  const { kind, value } = outcome;
  if (kind === 'returned') return undefined;

  const control = kind === 'threw' ? controlOf(value) : undefined;
  const steers = control !== undefined && ('error' in control || settings.enabled);
  if (!steers && kind !== 'cancelled' && attempt.phase !== 'waiting') return undefined;
  attempt.end(undefined);
  if (steers) {
    call.remember('error' in control ? threw(control.error) : { kind: 'again', value });
    return 'error' in control ? 'not-retriable' : 'again';
  }
  call.remember(outcome);
  if (outcome.reason === undefined) return kind === 'cancelled' ? kind : 'deadline';
  addStack(value);
  // An outage can be long, so a catch-all does not wait for one.
  const mayWait = outageIn(value) === undefined || settings.retryOn?.listsCircuitOpen === true;
  return mayWait && accepts(settings, value) ? 'retriable' : outcome.reason;
}

function verdictOnRun(attempt: Attempt, outcome: Outcome): Verdict {
  const { call } = attempt;
  const { plan } = call;
  const { settings } = plan;
  const { kind, value } = outcome;
  call.remember(outcome);
  try {
    if (kind === 'returned')
      outcome.retriable = plan.judgesResults && settings.retryOnResult?.test(value) === true;
    else {
      outcome.excused = kind !== 'threw' && isExcused(attempt, outcome);
      if (kind !== 'deadline') outcome.retriable = accepts(settings, value);
    }
  } finally {
    attempt.end(outcome);
  }

  if (kind === 'deadline') return kind;
  if (attempt.spent?.has(value)) outcome.spent = true;
  if (outcome.retriable) return 'retriable';
  if (kind === 'returned') return 'success';
  if (!plan.target.retries) return reasonWithoutRetries(outcome);
  return isCancellation(value) ? 'cancelled' : 'not-retriable';
}

/** One caller's impatience says nothing about the dependency, and nor does time that went on waiting for us. */
function isExcused({ call: { plan }, waited }: Attempt, { kind }: Outcome): boolean {
  if (kind === 'timeout') return plan.isCallersOwn('timeout');
  return plan.isCallersOwn('within') || waited > EXCUSING_WAIT * plan.settings.within;
}

function accepts({ retryOn, neverRetryOn }: Settings, error: unknown): boolean {
  return !neverRetryOn?.test(error) && (retryOn?.test ?? isFailureByDefault)(error);
}

/** With `@CircuitMethod` alone, it is the gates that tell a failure from an answer. */
export function reasonWithoutRetries({ kind, failed }: Outcome): GiveUpReason {
  return failed || kind === 'returned' ? 'attempts' : 'not-retriable';
}

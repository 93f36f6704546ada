// All that follows an attempt, written once for every driver.
import type { GiveUpReason } from '../observe/events.js';
import type { Verdict } from './assess.js';
import { Retrying, type Call } from './call.js';
import { decide } from './decide.js';
import { finish } from './ending.js';
import { runBounded, type Steps } from './hooks.js';
import { threw, wasRefused, type Outcome } from './outcome.js';
import { reportRetry } from './report.js';

/** The wait before the next attempt, or what the caller gets. */
export type Next = number | Outcome;

export function* proceed(call: Call, outcome: Outcome, verdict: Verdict): Steps<Next> {
  let next: number | 'success' | GiveUpReason;
  try {
    next =
      verdict === 'retriable' || verdict === 'again' ? yield* prepareRetry(call, outcome, verdict) : verdict;
  } catch (error) {
    call.remember(threw(error));
    next = 'not-retriable';
  }
  return typeof next === 'number' ? next : yield* finish(call, next);
}

function* prepareRetry(call: Call, outcome: Outcome, verdict: Verdict): Steps<number | GiveUpReason> {
  const { onError, onRetry } = call.plan.settings;
  const retrying = (call.retrying ??= new Retrying());
  // A refusal that is waited out uses up an attempt, so that the waiting has an end.
  if (wasRefused(outcome) && !retrying.repeats) call.attempt++;
  retrying.repeats = verdict === 'again';

  const next = (yield* runBounded(call, retrying.repeats ? [] : onError)) ?? decide(call, retrying, outcome);
  if (typeof next === 'string') return next;
  reportRetry(call, next);
  const interrupted = yield* runBounded(call, onRetry, { delay: next });
  retrying.pauses++;
  return interrupted ?? (next < call.remaining() ? next : 'deadline');
}

import { field } from '../classify/inspect.js';
import { block } from '../time/timer.js';
import { assess } from './assess.js';
import { follow, watchOver } from './async-driver.js';
import { Attempt } from './attempt.js';
import type { Call } from './call.js';
import { deliver, endQuietly } from './ending.js';
import { returned, threw, type Outcome } from './outcome.js';
import { seams } from './seams.js';
import { proceed, type Next } from './steps.js';

/** Runs a method that is not known to be asynchronous, until it ends or turns out to be. */
export function runSync(call: Call): unknown {
  for (;;) {
    const attempt = new Attempt(call);
    // A synchronous call is never asked to queue.
    const outcome = (attempt.admit() as Outcome | undefined) ?? invoke(attempt);
    const { kind, value } = outcome;
    if (kind === 'returned' && typeof field(value, 'then') === 'function') return handOver(attempt, value);
    attempt.leave();
    if (kind === 'returned' && isObservable(value)) return passThrough(attempt, value);

    const verdict = assess(attempt, kind === 'threw' ? (call.cancellation() ?? outcome) : outcome);
    if (verdict === 'success' && endQuietly(call)) return value;
    const next = proceed(call, outcome, verdict).next().value as Next;
    if (typeof next !== 'number') return deliver(next);
    if (seams.skip) seams.skip(call, next);
    else if (next > 0) block(next);
  }
}

function invoke(attempt: Attempt): Outcome {
  attempt.start();
  try {
    return returned(seams.runMethod(attempt));
  } catch (error) {
    return threw(error);
  }
}

function handOver(attempt: Attempt, pending: unknown): Promise<unknown> {
  attempt.call.plan.target.kind = 'async';
  attempt.call.isAsync = true;
  return follow(attempt, Promise.resolve(pending), watchOver(attempt));
}

function isObservable(value: unknown): boolean {
  if (typeof field(value, 'subscribe') !== 'function') return false;
  const interop = (field(Symbol, 'observable') ?? '@@observable') as string;
  return typeof (field(value, 'pipe') ?? field(value, interop)) === 'function';
}

// Its work only starts when someone subscribes, so there is nothing to judge.
function passThrough({ call, ticket }: Attempt, observable: unknown): unknown {
  if (ticket) call.breaker?.release(ticket);
  if (call.plan.settings.enabled) {
    call.warnOnce(
      'returned an Observable, which passes through unguarded; return firstValueFrom(…) from an async method.',
    );
  }
  return observable;
}

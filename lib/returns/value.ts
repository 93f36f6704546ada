// A method that is not known to be asynchronous. It takes the interceptor's steps with nothing to await.
import { field } from '../classify/inspect.js';
import { returned, threw, type Outcome } from '../gate/outcome.js';
import { seams } from '../gate/seams.js';
import { Attempt } from '../interceptor/attempt.js';
import type { Call } from '../interceptor/call.js';
import { invoke } from '../interceptor/context.js';
import { deliver, endsQuietly } from '../interceptor/end.js';
import { follow, retryOrEnd } from '../interceptor/intercept.js';
import { judge } from '../interceptor/judge.js';
import { watchOver } from '../interceptor/watch.js';
import { block } from '../time/timer.js';

/** Runs it until it ends, or turns out to be asynchronous. */
export function runValue(call: Call): unknown {
  for (;;) {
    const attempt = new Attempt(call);
    // A synchronous call is never asked to queue.
    const outcome = (attempt.admit() as Outcome | undefined) ?? run(attempt);
    const { kind, value } = outcome;
    if (kind === 'returned' && typeof field(value, 'then') === 'function') return handOver(attempt, value);
    attempt.release();
    if (kind === 'returned' && isObservable(value)) return passThrough(attempt, value);

    const verdict = judge(attempt, kind === 'threw' ? (call.cancellation() ?? outcome) : outcome);
    if (verdict === 'success' && endsQuietly(call)) return value;
    const next = retryOrEnd(call, outcome, verdict).next().value as number | Outcome;
    if (typeof next !== 'number') return deliver(next);
    if (seams.skipPause) seams.skipPause(call, next);
    else if (next > 0) block(next);
  }
}

function run(attempt: Attempt): Outcome {
  try {
    return returned(invoke(attempt));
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
function passThrough(attempt: Attempt, observable: unknown): unknown {
  const { call } = attempt;
  attempt.end(undefined);
  if (call.plan.settings.enabled) {
    call.warnOnce(
      'returned an Observable, which passes through unguarded; return firstValueFrom(…) from an async method.',
    );
  }
  return observable;
}

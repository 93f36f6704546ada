import { isThenable, readFunction, readObject, readOptions, type Reader } from '../../checks.js';
import { features, seams } from '../../gates/admission/seams.js';
import { reachesAcrossAwait, switchOff, switchOn } from '../../interceptor/async-context.js';
import { deadlines } from '../../interceptor/deadline.js';
import { readSignal } from '../../time/abort.js';
import { readCap, type Duration } from '../../time/duration.js';
import { warnOnceInProcess } from '../../util/warn.js';
import { watchForHang } from './hangs.js';
import { NestedDeadlines } from './nested.js';
import { DeadlineScope } from './scope.js';

const WHERE = 'withDeadline()';

const NO_ASYNC_CONTEXT =
  `${WHERE} reaches only the calls before its function's first await, since this runtime has no async context; ` +
  "on Node.js before 20.16 call enableAsyncContext() from 'steadycall/node', and elsewhere give later calls a signal.";

const NO_PROMISE =
  `${WHERE} was given a function that returns no promise, so its deadline has already ended; ` +
  'return a promise that settles when the work is done.';

/** A time that is left is often worked out by subtraction, so it may be negative. */
const readTimeLeft: Reader<number> = (value, option, where) => {
  if (typeof value === 'number' && value < 0) return value;
  const isNegativeText = typeof value === 'string' && /^-[\d.]/.test(value);
  return isNegativeText ? -readCap(value.slice(1), option, where) : readCap(value, option, where);
};

/**
 * Calls `fn`, and has every guarded call inside it end by one time or one signal, at any depth and across `await`. The
 * deadline holds until `fn`'s promise settles. It does not interrupt `fn`'s other work.
 *
 * @example
 * ```ts
 * const order = await withDeadline({ within: '2s', signal }, () => checkout.place(cart));
 * ```
 */
export async function withDeadline<T>(
  deadline: {
    /** The time from now. With zero or less, the calls inside send nothing. Default: none. */
    within?: Duration | null | undefined;
    /** Cancels the calls inside, which reject with its reason. Default: none. */
    signal?: AbortSignal | null | undefined;
  },
  fn: () => T | PromiseLike<T>,
): Promise<T> {
  const options = readObject(deadline, 'the first argument', WHERE);
  const { within = Infinity, signal } = readOptions(options, WHERE, {
    within: readTimeLeft,
    signal: readSignal,
  });
  readFunction(fn, 'the second argument', WHERE);

  // From now on circuits time their answers, those outside any deadline too, so as to know a hang from a slow answer.
  features.watchForHang = watchForHang;
  const { resets } = seams;
  const enclosing = (deadlines.current() as NestedDeadlines | undefined)?.inForce.scopes ?? [];
  const scope = new DeadlineScope(within, signal);
  switchOn(deadlines);
  try {
    if (!reachesAcrossAwait()) warnOnceInProcess(NO_ASYNC_CONTEXT);
    const result = deadlines.run(new NestedDeadlines([...enclosing, scope]), () => start(fn));
    if (isThenable(result)) return await result;
    warnOnceInProcess(NO_PROMISE);
    return result;
  } finally {
    scope.end();
    const wasForgotten = resets !== seams.resets;
    if (!wasForgotten) switchOff(deadlines);
  }
}

/** A lazy query begins when its `then` is called, so that too is done under the deadline. */
function start<T>(fn: () => T | PromiseLike<T>): T | Promise<T> {
  const result = fn();
  return isThenable(result) ? Promise.resolve(result) : result;
}

/** For `reset()`. A function that a test has left hanging would keep the async context on for all later tests. */
export function forgetDeadlines(): void {
  while (deadlines.isOn) switchOff(deadlines);
  features.watchForHang = undefined;
}

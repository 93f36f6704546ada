// What holds for every scene. Each rule gives the number of times that it had something to check.
import { expect } from 'chai';
import { RETRY_AFTER, isCached, nests, type Call, type Played, type Run } from './play.js';
import type { Method } from './scene.js';

const methodOf = ({ scene }: Played, { method }: Call | Run) => scene.methods[method] as Method;
const runsOf = ({ runs }: Played, { id }: Call | Run) => runs.filter((run) => run.id === id);
const errorOf = ({ error }: Call) => (error?.name === 'RetryError' ? (error.cause ?? error) : error);
const failedWith = ({ calls }: Played, name: string) => calls.filter((call) => errorOf(call)?.name === name);

/** The value of an option for one call. */
function optionOf(played: Played, call: Call, name: 'within' | 'timeout' | 'attempts'): number {
  return call.caller?.patient ? Infinity : (call.caller?.[name] ?? methodOf(played, call)[name] ?? Infinity);
}

function each<T>(items: T[], holds: (item: T) => boolean, what: string): number {
  for (const item of items) if (!holds(item)) expect.fail(`${what}: ${JSON.stringify(item)}`);
  return items.length;
}

export const rules: Record<string, (played: Played) => number> = {
  'every call settles, and leaves nothing behind'({ callers, calls, moments, timers }) {
    expect({ ...moments.at(-1)?.slots, timers }).to.include({ running: 0, waiting: 0, timers: 0 });
    return each([...calls, ...callers], ({ at }) => at !== undefined, 'it never settled');
  },

  'an attempt that waits holds no slot'(played) {
    return each(
      played.moments.filter(({ held }) => held.length > 0),
      ({ slots, running }) => slots.running <= running.filter((run) => methodOf(played, run).bulkhead).length,
      'a slot is taken by nothing that runs',
    );
  },

  'an attempt that waits holds no quota'(played) {
    const { scene, runs, moments } = played;
    if (scene.stall || runs.some(({ is }) => is === 'throttled')) return 0;
    const needsOnlyShared = (method: Method) =>
      method.limits.join() === 'shared' &&
      !(method.bulkhead ?? method.adaptive ?? method.circuit ?? method.cache);
    // The limit adds a margin for the slowest answer, and a lazy result pays when it is made.
    const longest = 2 * scene.rate.per + 100;
    const starts = runs.filter((run) => methodOf(played, run).limits.some((name) => name === 'shared'));
    const waits = moments.flatMap(({ at, held }) =>
      held.filter((call) => needsOnlyShared(methodOf(played, call))).map((call) => ({ at, call })),
    );
    const isInUse = ({ at, call }) =>
      call.caller?.patient ||
      at - call.began < longest ||
      starts.some(({ began }) => began <= at && began > at - longest);
    return each(waits, isInUse, 'it waits for a limit that nothing uses');
  },

  'a call is refused only for trouble that it shares'(played) {
    const { scene, runs, calls } = played;
    const mayHaveFailed = (run: Run) =>
      run.is !== 'good' || calls.some((call) => call.method === run.method && ranOutOfOwnTime(call, run));
    // A deadline counts only if it is the method's, and the attempt had nearly all of it.
    const ranOutOfOwnTime = (call: Call, { began, ended = Infinity }: Run) => {
      const { timeout = Infinity, within = Infinity } = methodOf(played, call);
      const isSoleAttempt = runsOf(played, call).length <= 1 && !isCached(methodOf(played, call));
      return (
        ended - began >= Math.min(timeout, isSoleAttempt ? 0.9 * within : within < Infinity ? 0 : within)
      );
    };
    const sharesCircuit = (run: Run, call: Call) =>
      methodOf(played, call).circuit ? methodOf(played, run).circuit : methodOf(played, run).adaptive;
    const wasFull = ({ began, at = Infinity }: Call) =>
      runs.filter(
        (run) => methodOf(played, run).bulkhead && run.began <= at && (run.ended ?? Infinity) >= began,
      ).length >= scene.bulkhead.limit;
    return (
      each(
        failedWith(played, 'CircuitOpenError'),
        (call) => runs.some((run) => sharesCircuit(run, call) && mayHaveFailed(run)),
        'its circuit opened with no failure',
      ) + each(failedWith(played, 'BulkheadFullError'), wasFull, 'its bulkhead had room')
    );
  },

  'a wait that the server states is kept'(played) {
    const throttled = played.runs.filter(
      (run) => run.is === 'throttled' && !run.aborted && methodOf(played, run).kind !== 'value',
    );
    const retries = throttled.flatMap((run) => {
      const own = runsOf(played, run);
      const next = own[own.indexOf(run) + 1];
      const call = played.calls.find(({ id }) => id === run.id) as Call;
      const wasHeard = (run.ended ?? Infinity) - run.began < optionOf(played, call, 'timeout');
      return next && wasHeard ? { run, next } : [];
    });
    return each(
      retries,
      ({ run, next }) => next.began >= Number(run.ended) + RETRY_AFTER,
      'it came back early',
    );
  },

  'a job that would rather wait loses nothing'(played) {
    // Until it has returned an Observable, a plain function is taken for a synchronous one.
    const canWait = (call: Call) => !['value', 'observable'].includes(methodOf(played, call).kind);
    const jobs = played.calls.filter((call) => call.caller?.patient && canWait(call));
    return each(jobs, ({ value }) => value !== undefined && value.is !== 'fallback', 'it was lost');
  },

  "a caller gets nothing that is another's"(played) {
    const isOwn = (call: Call) => {
      const [error, method] = [errorOf(call), methodOf(played, call)];
      const { value, caller, id } = call;
      if (value) return value.is === 'fallback' || (value.key === call.key && value.method === call.method);
      // A nested call may share its caller's limits.
      if (caller === undefined) return true;
      if (typeof error === 'string') return id.split('h')[0] === error.split(' ')[0];
      if (error.name === 'AbortError') return caller.hedgeAfter !== undefined;
      const within = optionOf(played, call, 'within');
      if (error.name === 'ThrottledError') return within < Infinity || method.adaptive === true;
      if (error.name !== 'TimeoutError') return true;
      return error.kind === 'call'
        ? within < Infinity
        : error.message.endsWith(` ${optionOf(played, call, 'timeout')}ms`);
    };
    return each(
      played.calls.filter((call) => isCached(methodOf(played, call))),
      isOwn,
      'it is not its own',
    );
  },

  'a cache keeps no failure, and no value past its time'(played) {
    const served = played.calls.filter(
      (call) =>
        isCached(methodOf(played, call)) &&
        call.value?.ended < call.began &&
        (call.value.is === 'good' || call.at === call.began),
    );
    const isFit = (call: Call) => {
      const { cache, circuit, retryOnResult } = methodOf(played, call);
      const { ttl = 0, staleIfError = 0, staleWhileRevalidate = 0 } = cache ?? {};
      const isFailure = call.value.is === 'bad' && (circuit ?? retryOnResult);
      return !isFailure && call.began - call.value.ended < ttl + Math.max(staleIfError, staleWhileRevalidate);
    };
    return each(served, isFit, 'it should not have been served');
  },

  'a stall times out no answer that had come'(played) {
    const { stall } = played.scene;
    const answered = played.runs.filter((run) => {
      const { timeout = Infinity } = methodOf(played, run);
      const isPlain = !nests(played.scene, run.method) && !played.calls.some(({ caller }) => caller?.timeout);
      const isDueInStall =
        stall && run.began < stall.at && run.began + timeout + 10 <= stall.at + stall.lasts;
      return isPlain && isDueInStall && run.takes < timeout;
    });
    const isOwnTimeout = ({ aborted, method }: Run) =>
      aborted?.reason?.kind === 'attempt' && aborted.reason.message.startsWith(`method ${method}`);
    return each(answered, (run) => !isOwnTimeout(run), 'it timed out');
  },

  'each option holds'(played) {
    const { scene, calls, runs, moments } = played;
    const slack = scene.stall ? scene.stall.lasts + 300 : 0;
    const holds = (call: Call) => {
      const method = methodOf(played, call);
      const abortAfter = call.caller?.patient ? undefined : call.caller?.abortAfter;
      const longest = Math.min(optionOf(played, call, 'within'), abortAfter ?? Infinity);
      const limit = optionOf(played, call, 'attempts');
      const closings = call.hooks.filter((hook) => hook === 'onFinally').length;
      return (
        Number(call.at) - call.began <= longest + slack &&
        (isCached(method) || runsOf(played, call).length <= limit) &&
        closings === (method.hooks ? 1 : 0)
      );
    };
    const starts = runs.filter((run) => methodOf(played, run).limits.some((name) => name === 'shared'));
    const isWorking = (run: Run) =>
      methodOf(played, run).bulkhead && !nests(scene, run.method) && methodOf(played, run).kind === 'async';
    return (
      each(calls, holds, 'an option of it was not kept') +
      each(
        moments,
        ({ running }) => running.filter(isWorking).length <= scene.bulkhead.limit,
        'too many ran',
      ) +
      each(
        starts.slice(scene.rate.limit).map((run, index) => run.began - Number(starts[index]?.began)),
        (gap) => gap >= scene.rate.per,
        'too many began, in so many ms',
      )
    );
  },
};

// Calls the user's hooks. The steps between attempts are generators, so that they serve both kinds of call: a generator
// yields what is to be awaited, and for a synchronous call it yields nothing.
import { isThenable, type AnyFunction } from '../checks.js';
import type { GiveUpReason } from '../observe/events.js';
import { safely } from '../observe/safely.js';
import type { Call } from './call.js';
import { Watch } from './watch.js';

export type Steps<T> = Generator<PromiseLike<unknown>, T, unknown>;

/** Runs hooks that `within` and `signal` may cut short, and gives the reason if the hooks were cut short. */
export function* runInterruptibleHooks(
  call: Call,
  hooks: readonly AnyFunction[],
  extra?: object,
): Steps<GiveUpReason | undefined> {
  let interruption = call.cancellation();
  for (const hook of hooks) {
    if (interruption) break;
    const pending = runHook(call, hook, extra);
    if (pending) {
      const watch = new Watch(call);
      try {
        yield watch.race(pending);
      } finally {
        interruption = watch.stop();
      }
    }
    interruption ??= call.cancellation();
  }
  if (interruption) call.remember(interruption);
  return interruption?.kind as GiveUpReason | undefined;
}

export function* runHooks(call: Call, hooks: readonly AnyFunction[], extra?: object): Steps<void> {
  for (const hook of hooks) {
    const pending = runHook(call, hook, extra);
    if (pending) yield pending;
  }
}

/** Gives what is to be awaited, if anything. */
function runHook(call: Call, hook: AnyFunction, extra?: object): PromiseLike<unknown> | undefined {
  const result = hook.call(call.self, { ...call.info(), ...extra });
  if (!isThenable(result)) return undefined;
  if (call.isAsync) return result;
  call.warnOnce(
    'is synchronous, so its asynchronous hooks are not awaited; make it async, or set sync: false.',
  );
  safely('a hook', () => result);
  return undefined;
}

/** Awaits `value` if the call can. */
export function* awaited(call: Call, value: unknown): Steps<unknown> {
  return call.isAsync && isThenable(value) ? yield value : value;
}

// Calls the user's hooks. Generators serve both kinds of call: they yield what is to be awaited, which
// for a synchronous call is nothing.
import { isThenable, type AnyFunction } from '../checks.js';
import type { GiveUpReason } from '../observe/events.js';
import { safely } from '../observe/safely.js';
import type { Call } from './call.js';
import { Watch } from './watch.js';

export type Steps<T> = Generator<PromiseLike<unknown>, T, unknown>;

/** Runs hooks that `within` and `signal` may cut short, and gives the reason if they did. */
export function* runBounded(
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

export function* awaited(call: Call, value: unknown): Steps<unknown> {
  return call.isAsync && isThenable(value) ? yield value : value;
}

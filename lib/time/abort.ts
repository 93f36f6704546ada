import { isObject, refuse, type Reader } from '../checks.js';

type Callback = (reason: unknown) => void;

interface Watch {
  readonly callbacks: Set<Callback>;
  readonly listener: () => void;
}

// All the calls on one signal share one listener, so that Node.js has nothing to warn about.
const watches = new WeakMap<AbortSignal, Watch>();

function startWatch(signal: AbortSignal): Watch {
  const callbacks = new Set<Callback>();
  // A closure, since workerd does not always give a listener its signal as `this`.
  const listener = () => {
    for (const callback of callbacks) callback(signal.reason);
  };
  const watch = { callbacks, listener };
  watches.set(signal, watch);
  signal.addEventListener('abort', listener);
  return watch;
}

export function onAbort(signal: AbortSignal, callback: Callback): void {
  (watches.get(signal) ?? startWatch(signal)).callbacks.add(callback);
}

export function offAbort(signal: AbortSignal, callback: Callback): void {
  const watch = watches.get(signal);
  if (!watch?.callbacks.delete(callback) || watch.callbacks.size > 0) return;
  watches.delete(signal);
  signal.removeEventListener('abort', watch.listener);
}

export const readSignal: Reader<AbortSignal> = (value, option, where) =>
  isObject(value) && typeof value.aborted === 'boolean' && typeof value.addEventListener === 'function'
    ? (value as unknown as AbortSignal)
    : refuse(value, option, where, 'give an AbortSignal, such as controller.signal');

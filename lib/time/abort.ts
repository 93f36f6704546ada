import { isObject, refuse, type Reader } from '../checks.js';

type Callback = (reason: unknown) => void;

// All the calls on one signal share one listener, so that Node.js has nothing to warn about.
const callbacksOf = new WeakMap<AbortSignal, Set<Callback>>();

function dispatch(this: AbortSignal): void {
  for (const callback of callbacksOf.get(this) ?? []) callback(this.reason);
}

export function onAbort(signal: AbortSignal, callback: Callback): void {
  let callbacks = callbacksOf.get(signal);
  if (callbacks === undefined) {
    callbacksOf.set(signal, (callbacks = new Set()));
    signal.addEventListener('abort', dispatch);
  }
  callbacks.add(callback);
}

export function offAbort(signal: AbortSignal, callback: Callback): void {
  const callbacks = callbacksOf.get(signal);
  if (!callbacks?.delete(callback) || callbacks.size > 0) return;
  callbacksOf.delete(signal);
  signal.removeEventListener('abort', dispatch);
}

export const readSignal: Reader<AbortSignal> = (value, option, where) =>
  isObject(value) && typeof value.aborted === 'boolean' && typeof value.addEventListener === 'function'
    ? (value as unknown as AbortSignal)
    : refuse(value, option, where, 'give an AbortSignal, such as controller.signal');

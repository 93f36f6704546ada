// The only file that listens to abort signals.
import { ignore, isObject, refuse, type Reader } from '../checks.js';

type Callback = (reason: unknown) => void;

interface SharedListener {
  readonly callbacks: Set<Callback>;
  readonly listener: () => void;
}

// All the calls on a signal share one listener, since Node.js warns of a leak when a signal has more than ten.
const sharedListeners = new WeakMap<AbortSignal, SharedListener>();

const madeUpReasons = new WeakMap<AbortSignal, Error>();

/** Why an aborted signal was aborted. A polyfill's signal has no `reason`, and gets the error that a real one would have. */
export function reasonOf(signal: AbortSignal): unknown {
  if (signal.reason !== undefined) return signal.reason;
  const reason = madeUpReasons.get(signal) ?? abortError();
  madeUpReasons.set(signal, reason);
  return reason;
}

function abortError(): Error {
  const message = 'This operation was aborted';
  // A runtime that needs a polyfill may have no `DOMException` either.
  if (typeof DOMException === 'function') return new DOMException(message, 'AbortError');
  return Object.assign(new Error(message), { name: 'AbortError' });
}

function addSharedListener(signal: AbortSignal): SharedListener {
  const callbacks = new Set<Callback>();
  // The listener closes over the signal, since workerd does not always pass the signal as `this`.
  const listener = () => {
    for (const callback of callbacks) callback(reasonOf(signal));
  };
  const shared = { callbacks, listener };
  sharedListeners.set(signal, shared);
  signal.addEventListener('abort', listener);
  return shared;
}

function addCallback(signal: AbortSignal, callback: Callback): void {
  const shared = sharedListeners.get(signal) ?? addSharedListener(signal);
  shared.callbacks.add(callback);
}

function removeCallback(signal: AbortSignal, callback: Callback): void {
  const shared = sharedListeners.get(signal);
  if (shared === undefined) return;
  shared.callbacks.delete(callback);
  if (shared.callbacks.size > 0) return;
  sharedListeners.delete(signal);
  signal.removeEventListener('abort', shared.listener);
}

export function firstAborted(signals: readonly AbortSignal[]): AbortSignal | undefined {
  for (const signal of signals) {
    if (signal.aborted) return signal;
  }
  return undefined;
}

/**
 * Calls `callback` once, when the first of `signals` aborts, or right away if a signal has aborted already. Returns a
 * function that stops the listening.
 */
export function onAbort(signals: readonly AbortSignal[], callback: Callback): () => void {
  if (signals.length === 0) return ignore;
  const aborted = firstAborted(signals);
  if (aborted) {
    callback(reasonOf(aborted));
    return ignore;
  }

  const stopListening = () => {
    for (const signal of signals) removeCallback(signal, handleAbort);
  };
  const handleAbort = (reason: unknown) => {
    stopListening();
    callback(reason);
  };
  for (const signal of signals) addCallback(signal, handleAbort);
  return stopListening;
}

/** What must live for as long as each owner does. */
const keptAliveBy = /* @__PURE__ */ new WeakMap<object, unknown[]>();

let collectedOwners: FinalizationRegistry<() => void> | undefined;

/**
 * As `onAbort`, but a long-lived signal keeps nothing alive: the listening stops by itself once `owner` is collected.
 * `owner` in turn keeps the signals alive, and `dependency` with them.
 */
export function onAbortWhileAlive(
  owner: object,
  signals: readonly AbortSignal[],
  callback: Callback,
  dependency?: unknown,
): () => void {
  // Older versions of workerd have no weak references, but there nothing outlives its request.
  const hasWeakReferences = typeof WeakRef === 'function' && typeof FinalizationRegistry === 'function';
  if (!hasWeakReferences || signals.length === 0) return onAbort(signals, callback);

  keptAliveBy.set(owner, [callback, signals, dependency, keptAliveBy.get(owner)]);
  const stopListening = onAbort(signals, forwardTo(new WeakRef(callback)));
  collectedOwners ??= new FinalizationRegistry((stop) => stop());
  collectedOwners.register(owner, stopListening);
  return stopListening;
}

/** This is a function of its own, so that the closure holds nothing but the weak reference. */
function forwardTo(callback: WeakRef<Callback>): Callback {
  return (reason) => callback.deref()?.(reason);
}

/** Signals are known by their members, so that a polyfill's signal is accepted too. */
export const readSignal: Reader<AbortSignal> = (value, option, where) => {
  const isSignal =
    isObject(value) && typeof value.aborted === 'boolean' && typeof value.addEventListener === 'function';
  if (isSignal) return value as unknown as AbortSignal;
  return refuse(value, option, where, 'give an AbortSignal, such as controller.signal');
};

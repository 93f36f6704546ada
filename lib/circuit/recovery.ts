// Wakes the calls that wait out a circuit, when it will take them sooner than it said.
import type { Breaker } from './breaker.js';

/** For each circuit: how to wake each call, oldest first, and its method. */
const sleepers = new WeakMap<Breaker, Map<() => void, unknown>>();

export function wakeOnRecovery(breaker: Breaker, methodId: unknown, wake: () => void): () => void {
  // It may have closed while the call's hooks ran.
  if (breaker.state.name === 'closed') void Promise.resolve().then(wake);
  const waiting = sleepers.get(breaker) ?? new Map<() => void, unknown>();
  sleepers.set(breaker, waiting.set(wake, methodId));
  const unlisten = breaker.listen({ event: 'close', listener: wake });
  return () => {
    waiting.delete(wake);
    unlisten();
  };
}

/** Only one, since each call that is refused again uses up an attempt. */
export function wakeNextProbe(breaker: Breaker, methodId: unknown): void {
  for (const [wake, waitingMethod] of sleepers.get(breaker) ?? []) {
    if (waitingMethod === methodId) return wake();
  }
}

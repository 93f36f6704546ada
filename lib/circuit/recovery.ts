// Wakes the calls that wait out a circuit, when it will take them sooner than it said.
import type { Breaker } from './breaker.js';

/** For each circuit: how to wake each call, oldest first, and its method. */
const sleepers = new WeakMap<Breaker, Map<() => void, unknown>>();

export function wakeOnRecovery(
  breaker: Breaker,
  methodId: unknown,
  wake: () => void,
  orReopening: boolean,
): () => void {
  // It may have closed while the call's hooks ran.
  if (breaker.state.name === 'closed') void Promise.resolve().then(wake);
  const waiting = sleepers.get(breaker) ?? new Map<() => void, unknown>();
  sleepers.set(breaker, waiting.set(wake, methodId));
  const events = orReopening ? (['close', 'open'] as const) : (['close'] as const);
  const removers = events.map((event) => breaker.listen({ event, listener: wake }));
  return () => {
    waiting.delete(wake);
    for (const remove of removers) remove();
  };
}

/** Only one, since each call that is refused again uses up an attempt. */
export function wakeNextProbe(breaker: Breaker, methodId: unknown): void {
  for (const [wake, waitingMethod] of sleepers.get(breaker) ?? []) {
    if (waitingMethod === methodId) return wake();
  }
}

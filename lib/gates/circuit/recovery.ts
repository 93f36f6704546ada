// Wakes the calls that sleep between attempts to wait out a circuit, when the circuit will take them sooner than it said.
import type { Breaker } from './breaker.js';

/** For each circuit: the function that wakes each sleeping call, oldest first, with the id of the call's method. */
const sleepersByBreaker = new WeakMap<Breaker, Map<() => void, unknown>>();

/** Calls `wake` when the circuit closes, and for `'any'` change also when it opens again. Returns the remover. */
export function wakeOnChange(
  breaker: Breaker,
  methodId: unknown,
  wake: () => void,
  change: 'end' | 'any',
): () => void {
  // The circuit may have closed while the call's hooks ran.
  if (breaker.state.name === 'closed') void Promise.resolve().then(wake);
  const sleepers = sleepersByBreaker.get(breaker) ?? new Map<() => void, unknown>();
  sleepersByBreaker.set(breaker, sleepers);
  sleepers.set(wake, methodId);

  const events = change === 'any' ? (['close', 'open'] as const) : (['close'] as const);
  const removers = events.map((event) => breaker.listen({ event, listener: wake }));
  return () => {
    sleepers.delete(wake);
    for (const remove of removers) remove();
  };
}

/** Wakes only one call of the method, since each call that is refused again uses up an attempt. */
export function wakeNextProbe(breaker: Breaker, methodId: unknown): void {
  for (const [wake, sleepersMethodId] of sleepersByBreaker.get(breaker) ?? []) {
    if (sleepersMethodId === methodId) return wake();
  }
}

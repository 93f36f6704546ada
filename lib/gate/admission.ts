// Admission is all or nothing: an attempt starts when every gate has room at the same moment, and takes nothing before.
import type { Barrier, Blocker, GatedCall, LineView, Permit, Waiting } from './gate.js';

export const isRefused = (barrier: Barrier): barrier is Barrier<Error> => barrier.answer instanceof Error;

/** The first gate that has no room. */
export function barrierTo(permits: readonly Permit[], line?: LineView): Barrier | undefined {
  for (let index = 0; index < permits.length; index++) {
    const answer = (permits[index] as Permit).check?.(line);
    if (answer !== undefined) return { index, answer };
  }
  return undefined;
}

/** For an attempt that is in no line. With no answer, it must start at once. */
export function arrive(call: GatedCall, permits: readonly Permit[]): Barrier<Error> | Waiting | undefined {
  const barrier = barrierTo(permits);
  if (barrier === undefined || isRefused(barrier)) return barrier;
  return (barrier.answer as Blocker).join(call, permits, barrier as Barrier<Blocker>);
}

// Admission is all or nothing: an attempt starts when every gate has room at the same moment, and takes nothing before.
import type { Permit } from './gate.js';
import type { GatedCall } from './gated-call.js';
import type { LineView } from './resource.js';
import type { Barrier, Blocker, Refusal, Waiting } from './waiting.js';

export function isBlocked(barrier: Barrier | undefined): barrier is Barrier<Blocker> {
  return barrier !== undefined && !(barrier.answer instanceof Error);
}

/** The answer of the first gate that has no room. */
export function firstBarrier(
  permits: readonly Permit[],
  line?: LineView,
): Refusal | Barrier<Blocker> | undefined {
  for (let index = 0; index < permits.length; index++) {
    const answer = (permits[index] as Permit).check?.(line);
    if (answer !== undefined) return { index, answer } as Refusal | Barrier<Blocker>;
  }
  return undefined;
}

/** Checks an attempt that is in no line, and puts it in one if it must wait. After nothing, it must start at once. */
export function arrive(call: GatedCall, permits: readonly Permit[]): Refusal | Waiting | undefined {
  const barrier = firstBarrier(permits);
  return isBlocked(barrier) ? barrier.answer.join(call, permits, barrier) : barrier;
}

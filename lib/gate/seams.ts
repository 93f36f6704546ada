import type { GatedCall } from './gate.js';

/** Where `steadycall/testing` steps in. */
export const seams: {
  /** Set by `skipWaits()`: takes the place of a wait between attempts. */
  skipPause: ((call: GatedCall, ms: number) => void) | undefined;
  /** Set with it: counts a skipped wait at a gate toward the call's `within`. */
  addElapsed: ((call: GatedCall, ms: number) => void) | undefined;
  /** How many times `reset()` was called. A gate that learns forgets when it sees this change. */
  resets: number;
} = { skipPause: undefined, addElapsed: undefined, resets: 0 };

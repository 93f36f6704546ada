import { now, wallTime } from '../../../time/clock.js';

/** The gravest last. */
export const STATES = ['throttled', 'overloaded', 'down', 'isolated'] as const;

export interface Trouble {
  readonly state: (typeof STATES)[number];
  /** By the wall clock. */
  readonly since: number;
  /** A short cause, which holds no message. */
  readonly error: string;
}

/** The cause that is given where attempts had no answer. */
export const NO_ANSWER = 'STEADYCALL_TIMEOUT';

/** The cause that is given where calls are refused by hand. */
export const BY_HAND = 'STEADYCALL_CIRCUIT_OPEN';

export function wallTimeAt(time: number): number {
  return wallTime() - (now() - time);
}

/** The graver of two troubles or, of two alike, the older. */
export function graverOf(a: Trouble | undefined, b: Trouble): Trouble {
  if (a === undefined) return b;
  const difference = STATES.indexOf(a.state) - STATES.indexOf(b.state);
  if (difference !== 0) return difference > 0 ? a : b;
  return a.since <= b.since ? a : b;
}

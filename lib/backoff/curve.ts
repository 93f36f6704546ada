import { random } from '../time/clock.js';
import { LONGEST_DURATION } from '../time/duration.js';
import type { Schedule, WaitRange } from './schedule.js';

/**
 * How a wait w is randomised: `'full'` from 0 to w; `'equal'` from w/2 to w; `'decorrelated'` from the
 * first wait to three times the previous one; a fraction f from w(1−f) to w(1+f).
 */
export type Jitter = 'full' | 'equal' | 'decorrelated' | number;

/** The options that adjust every wait of a schedule. */
export interface Shape {
  readonly max?: number;
  readonly jitter?: Jitter;
}

const capOf = ({ max = Infinity }: Shape) => Math.min(max, LONGEST_DURATION);

export function randomBetween(min: number, max: number): number {
  return min === max ? min : min + random() * (max - min);
}

function jitterRange(wait: number, first: number, previous: number, shape: Shape): WaitRange {
  const { jitter = 0 } = shape;
  if (jitter === 'decorrelated') return { min: first, max: Math.max(first, 3 * previous) };
  const max = Math.min(wait, capOf(shape));
  if (typeof jitter === 'number') return { min: max * (1 - jitter), max: max * (1 + jitter) };
  return { min: jitter === 'full' ? 0 : max / 2, max };
}

/** Applies `jitter` and `max` to one wait. */
export function shapeWait(wait: number, first: number, previous: number | undefined, shape: Shape): number {
  const { min, max } = jitterRange(wait, first, previous ?? first, shape);
  return Math.min(randomBetween(min, max), capOf(shape));
}

/** The bounds of `shapeWait` for the nth wait. */
export function shapeRange(n: number, wait: number, first: number, shape: Shape): WaitRange {
  // Decorrelated jitter can triple each wait. The power may overflow, and 0 times Infinity would be NaN.
  const longestPrevious = first && first * 3 ** (n - 1);
  const { min, max } = jitterRange(wait, first, longestPrevious, shape);
  return { min: Math.min(min, capOf(shape)), max: Math.min(max, capOf(shape)) };
}

/** A schedule whose nth wait is given by a formula that never falls. */
export function curve(
  identity: string,
  waitAt: (n: number, attempts: number) => number,
  shape: Shape,
): Schedule {
  // Zero times an overflowed factor is NaN, and means zero.
  const plainWait = (n: number, attempts: number) => waitAt(n, attempts) || 0;
  return {
    given: undefined,
    identity,
    wait: ({ attempt, previous }, attempts) =>
      shapeWait(plainWait(attempt, attempts), plainWait(1, attempts), previous, shape),
    range: (n, attempts) => shapeRange(n, plainWait(n, attempts), plainWait(1, attempts), shape),
  };
}

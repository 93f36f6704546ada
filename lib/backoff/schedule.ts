import { hiddenIn, listOf, isObject, refuse, type AnyFunction, type Reader } from '../checks.js';
import { readDuration, type Duration } from '../time/duration.js';

declare const opaque: unique symbol;

/** A sequence of waits, made by one of the `backoff` builders. It holds no state and can be shared. */
export interface Backoff {
  readonly [opaque]: 'Backoff';
}

/** What a `backoff` function is told about the attempt that has just failed. */
export interface BackoffInfo<Result = unknown> {
  /** The attempt's number, from 1. */
  readonly attempt: number;
  /** What the attempt threw, if it threw. */
  readonly error: unknown;
  /** What the attempt returned, if `retryOnResult` rejected that result. */
  readonly result: Result | undefined;
  /** The wait before the attempt, in ms; `undefined` for the first attempt. */
  readonly previous: number | undefined;
}

/** The bounds of one wait. */
export interface WaitRange {
  /** The shortest that the wait can be, in ms. */
  readonly min: number;
  /** The longest that the wait can be, in ms. */
  readonly max: number;
}

/** Where one call, or one open circuit, stands in a schedule. */
export interface Cursor {
  iterator: Iterator<Duration> | undefined;
}

/** The internal form of the `backoff` option, whether that was a duration, a list, a function or a builder's result. */
export interface Schedule {
  /** What `policyOf` shows: durations in ms, and anything else as the user gave it. */
  given: unknown;
  /** Equal for two schedules that wait alike. */
  readonly identity: unknown;
  /** The number of waits in a list. */
  readonly length?: number;
  /** The next wait, or `undefined` when there are no more. */
  wait(failed: BackoffInfo, attempts: number, cursor: Cursor): number | undefined;
  /** The bounds of the nth wait. */
  range(n: number, attempts: number): WaitRange;
  /** Throws if the schedule cannot work under these limits. */
  check?(attempts: number, within: number, where: string): void;
}

const SCHEDULE = Symbol.for('steadycall.backoff');

/** Wraps a schedule in the opaque value that users hold, and makes that value the schedule's `given`. */
export function toBackoff(schedule: Schedule, name: string): Backoff {
  const backoff = Object.freeze({ name, [SCHEDULE]: schedule }) as unknown as Backoff;
  schedule.given = backoff;
  return backoff;
}

/** Fixed waits, of which the last repeats. `isList` is false if the user gave a single duration. */
export function listSchedule(waits: number[], isList: boolean): Schedule {
  const waitAt = (n: number) => waits[Math.min(n, waits.length) - 1] ?? 0;
  return {
    given: isList ? Object.freeze(waits) : waits[0],
    identity: waits.join(),
    length: isList ? waits.length : undefined,
    wait: ({ attempt }) => waitAt(attempt),
    range: (n) => ({ min: waitAt(n), max: waitAt(n) }),
  };
}

export const readSchedule: Reader<Schedule> = (value, option, where) => {
  if (typeof value === 'function') {
    return {
      given: value,
      identity: value,
      wait: (failed) => readDuration((value as AnyFunction)(failed), `the result of ${option}`, where),
      range: () => ({ min: 0, max: Infinity }),
    };
  }
  if (isObject(value) && !Array.isArray(value)) {
    const mend = "give a duration, a list, a function or a builder such as backoff.exponential('200ms')";
    return (hiddenIn(value, SCHEDULE) as Schedule | undefined) ?? refuse(value, option, where, mend);
  }
  const waits = listOf(readDuration)(value, option, where);
  if (waits.length === 0) refuse(value, option, where, 'give at least one wait');
  return listSchedule(waits, Array.isArray(value));
};

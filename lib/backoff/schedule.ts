import { hiddenIn, listOf, isObject, refuse, type AnyFunction, type Reader } from '../checks.js';
import { readDuration, type Duration } from '../time/duration.js';

declare const opaque: unique symbol;

/** A sequence of waits, made by one of the `backoff` builders. It holds no state and can be shared. */
export interface Backoff {
  readonly [opaque]: 'Backoff';
}

/** What a `backoff` function is told about the attempt that has just failed. */
export interface BackoffInfo<Result = unknown> {
  /** Its number, from 1. */
  readonly attempt: number;
  /** What it threw, if it threw. */
  readonly error: unknown;
  /** What it returned, if `retryOnResult` rejected that. */
  readonly result: Result | undefined;
  /** The wait before it in ms; `undefined` for the first attempt. */
  readonly previous: number | undefined;
}

/** The bounds of one wait. */
export interface WaitRange {
  /** The shortest that it can be, in ms. */
  readonly min: number;
  /** The longest that it can be, in ms. */
  readonly max: number;
}

/** Where one call, or one open circuit, stands in a schedule. */
export interface Cursor {
  iterator: Iterator<Duration> | undefined;
}

/** Every form of the `backoff` option becomes one of these. */
export interface Schedule {
  /** In ms, or as the user gave it, for `policyOf`. */
  given: unknown;
  /** Equal for two schedules that wait alike. */
  readonly identity: unknown;
  /** The number of waits in a list. */
  readonly length?: number;
  /** The next wait, or `undefined` when there are no more. */
  wait(failed: BackoffInfo, attempts: number, cursor: Cursor): number | undefined;
  range(n: number, attempts: number): WaitRange;
  /** Throws if the schedule cannot work under these limits. */
  check?(attempts: number, within: number, where: string): void;
}

const SCHEDULE = Symbol.for('steadycall.backoff');

/** Gives a schedule its public face. */
export function toBackoff(schedule: Schedule, name: string): Backoff {
  return (schedule.given = Object.freeze({ name, [SCHEDULE]: schedule }) as unknown as Backoff);
}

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

import { listSchedule, readSchedule, type Backoff, type Schedule } from '../../backoff/schedule.js';
import {
  listOf,
  oneOf,
  readFunction,
  readName,
  readObject,
  refuse,
  refuseKey,
  wholeNumberIn,
} from '../../checks.js';
import type { AnyFunction, Reader } from '../../checks.js';
import { readErrorFilter, readResultFilter } from '../../classify/matchers.js';
import type { Filter, Matcher, OneOrMany, Predicate } from '../../classify/matchers.js';
import type { StateChange } from '../../observe/events.js';
import { readLimit, type Duration } from '../../time/duration.js';
import { readTrip, type Trip } from './rule.js';
import { readStore, type CircuitStore } from './store.js';

/** The settings of a circuit. `undefined` inherits from a weaker layer; `null` restores the default. */
export interface CircuitOptions<Result = unknown> {
  /**
   * When the circuit opens: on the nth failure in a row, or by `trip.count()`, `trip.rate()` or a custom rule.
   * Default: 5.
   */
  trip?: Trip | null | undefined;
  /**
   * Time spent open before a probe. A list or a builder makes the time grow with each failed probe. Default: `'5s'`.
   */
  resetAfter?: OneOrMany<Duration> | Backoff | null | undefined;
  /** Trial calls let through while half-open, up to 10,000. That many successes close the circuit. Default: 1. */
  probes?: number | null | undefined;
  /** The errors that count as failures; any other shows that the dependency is alive. Default: as `retryOn`'s. */
  failOn?: OneOrMany<Matcher> | null | undefined;
  /** Errors that are no failures, such as "not found". Beats `failOn`. Default: none. */
  ignore?: OneOrMany<Matcher> | null | undefined;
  /** Results that count as failures, though they are still returned. Default: none. */
  failOnResult?: OneOrMany<Predicate<Result>> | null | undefined;
  /** A success slower than this is returned, but counts as a failure. Default: none. */
  slowCall?: Duration | null | undefined;
  /** Everything in the process that gives this name shares one circuit. Default: none. */
  name?: string | null | undefined;
  /** Told of each change of state. Listeners of all layers run, and cannot affect a call. Default: none. */
  onStateChange?: OneOrMany<(change: StateChange) => unknown> | null | undefined;
  /** Shares the state with other processes. Needs `name`. Default: none. */
  store?: CircuitStore | null | undefined;
}

/** The settings of the circuit that guards a method. */
export interface MethodCircuitOptions<
  Result = unknown,
  Args extends unknown[] = unknown[],
  This = unknown,
> extends CircuitOptions<Result> {
  /**
   * Who shares the circuit: an `'instance'`'s methods, one `'method'` of one instance, or the whole `'class'`.
   * Default: `'instance'`, but `'method'` for a method with its own `trip`, `resetAfter`, `probes` or `key`.
   */
  scope?: 'instance' | 'method' | 'class' | null | undefined;
  /** Returns a string from the arguments, such as a host. Each string gets a circuit of its own. Default: none. */
  key?: { key(this: This, ...args: Args): string }['key'] | null | undefined;
  /**
   * How many keyed circuits are kept, up to 1,000,000. The least recently used is dropped, closed circuits first.
   * Default: 10,000.
   */
  maxKeys?: number | null | undefined;
}

/** How attempts are judged. */
export interface Matchers {
  readonly failOn?: Filter;
  readonly ignore?: Filter;
  readonly failOnResult?: Filter;
  readonly slowCall?: number;
}

/** The settings of the state machine itself. All users of a circuit share these, while their `Matchers` may differ. */
export interface Mechanics {
  readonly trip: Trip;
  readonly resetAfter: Schedule;
  readonly probes: number;
  readonly maxKeys: number;
  readonly store?: CircuitStore;
}

/** Checked circuit options: only those that were given. */
export interface CircuitValues extends Matchers, Partial<Mechanics> {
  readonly name?: string;
  readonly scope?: 'instance' | 'method' | 'class';
  readonly key?: AnyFunction;
  readonly onStateChange?: readonly AnyFunction[];
}

export const BUILT_IN_MECHANICS: Mechanics = {
  trip: 5,
  resetAfter: /* @__PURE__ */ listSchedule([5000], /* isList */ false),
  probes: 1,
  maxKeys: 10_000,
};

const readResetAfter: Reader<Schedule> = (value, option, where) => {
  const schedule = readSchedule(value, option, where);
  // Only `backoff.spread()` has a `check`. It needs a number of attempts, which a circuit does not have.
  const fitsCircuit = typeof value !== 'function' && schedule.check === undefined;
  if (fitsCircuit) return schedule;
  return refuse(value, option, where, 'give a duration, a list, or a builder other than backoff.spread()');
};

const READERS: Record<keyof CircuitValues, Reader<unknown>> = {
  trip: readTrip,
  resetAfter: readResetAfter,
  probes: /* @__PURE__ */ wholeNumberIn(1, 10_000),
  failOn: readErrorFilter,
  ignore: readErrorFilter,
  failOnResult: readResultFilter,
  slowCall: readLimit,
  scope: /* @__PURE__ */ oneOf('instance', 'method', 'class'),
  name: readName,
  key: readFunction,
  maxKeys: /* @__PURE__ */ wholeNumberIn(1, 1_000_000),
  onStateChange: /* @__PURE__ */ listOf(readFunction),
  store: readStore,
};

/** Advice for unknown options: other libraries' names for ours, and options that belong somewhere else. */
const MENDS: [RegExp, string][] = [
  [/thresh|failures|breaker/i, 'use trip: a number of failures in a row, or trip.rate(…)'],
  [/reset|halfOpen|cool/i, 'use resetAfter'],
  [/^(timeout|fallback)$/, 'give it to @CircuitMethod, to run(), or to the policy beside circuit'],
  [
    /^(attempts|retries|backoff|within|retryOn|neverRetryOn|logger)$/,
    'give it to @Retriable or @RetryDefaults',
  ],
];

/** Checks circuit options. `null`, given for one option or in place of all the options, becomes the built-in value. */
export function readCircuitValues(options: unknown, where: string): CircuitValues {
  const known = Object.keys(READERS);
  const given =
    options === null
      ? known.map((key) => [key, null] as const)
      : Object.entries(readObject(options, 'circuit', where));
  const values: Record<string, unknown> = {};
  for (const [key, value] of given) {
    if (!known.includes(key)) {
      const mend = MENDS.find(([pattern]) => pattern.test(key))?.[1];
      refuseKey(key, value, where, known, mend);
    }
    if (value === undefined) continue;
    const read = READERS[key as keyof CircuitValues];
    values[key] = value === null ? BUILT_IN_MECHANICS[key as keyof Mechanics] : read(value, key, where);
  }
  return values;
}

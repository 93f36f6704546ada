import { refuse, wholeNumberIn, type Reader } from '../checks.js';

/** Decides when a closed circuit opens. Each circuit has one of its own. */
export interface TripRule {
  /** Told of every counted attempt. Return `true` to open the circuit. */
  record(failed: boolean): boolean;
  /** Forgets the past. Called when the circuit closes. */
  reset(): void;
}

/** A number of failures in a row, or a function that makes a rule. */
export type Trip = number | (() => TripRule);

export const IDENTITY = Symbol.for('steadycall.trip');

/** Equal for two built-in rules with the same values, and for a custom rule and itself. */
export function identityOf(trip: Trip): unknown {
  return (trip as { [IDENTITY]?: string })[IDENTITY] ?? trip;
}

export const readTrip: Reader<Trip> = (value, option, where) => {
  if (typeof value === 'function') return value as Trip;
  if (typeof value !== 'object') return wholeNumberIn(1, Number.MAX_SAFE_INTEGER)(value, option, where);
  return refuse(
    value,
    option,
    where,
    'give a number, trip.count(…), trip.rate(…) or a function that makes a rule',
  );
};

export function makeRule(factory: () => TripRule, circuit: string): TripRule {
  const rule = factory() as Partial<TripRule> | undefined;
  if (typeof rule?.record === 'function' && typeof rule.reset === 'function') return rule as TripRule;
  return refuse(rule, 'the result of trip', `circuit ${circuit}`, 'return { record(failed), reset() }');
}

import { refuse, wholeNumberIn, type Reader } from '../../checks.js';

/** Decides when a closed circuit opens. Each circuit has its own rule. */
export interface TripRule {
  /** Told of every counted attempt. Return `true` to open the circuit. */
  record(failed: boolean): boolean;
  /** Forgets the past. Called when the circuit closes. */
  reset(): void;
}

/** A number of failures in a row, or a function that makes a rule. */
export type Trip = number | (() => TripRule);

/** Where a built-in rule's factory keeps its options as text. Global, so that two copies of the package agree. */
export const IDENTITY = Symbol.for('steadycall.trip');

/** A value to compare `trip` options by. Built-in rules are equal by their options, and custom rules by identity. */
export function identityOf(trip: Trip): unknown {
  return (trip as { [IDENTITY]?: string })[IDENTITY] ?? trip;
}

export const readTrip: Reader<Trip> = (value, option, where) => {
  if (typeof value === 'function') return value as Trip;
  if (typeof value === 'object') {
    refuse(
      value,
      option,
      where,
      'give a number, trip.count(…), trip.rate(…) or a function that makes a rule',
    );
  }
  return wholeNumberIn(1, Number.MAX_SAFE_INTEGER)(value, option, where);
};

export function makeRule(factory: () => TripRule, circuitName: string): TripRule {
  const rule = factory() as Partial<TripRule> | undefined;
  const isRule = typeof rule?.record === 'function' && typeof rule.reset === 'function';
  if (isRule) return rule as TripRule;
  return refuse(rule, 'the result of trip', `circuit ${circuitName}`, 'return { record(failed), reset() }');
}

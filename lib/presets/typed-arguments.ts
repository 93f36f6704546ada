// Lets `guardedFetch(adaptivePolicy({ … }))` type the arguments of `key` and `cost`. A preset is called before the
// function that takes it, so the arguments can reach the preset's options only through its return type.
import type { MethodCircuitOptions } from '../gates/circuit/options.js';
import type { CallOptions } from '../policy/options.js';

/** Marks a policy whose calls have these arguments. */
export interface ForArguments<Args extends unknown[]> {
  /** Exists only in the type, so that a preset's `key` and `cost` know their parameters. */
  '~arguments'?(...args: Args): void;
}

/** The options whose functions get the arguments of a call. */
export interface ArgumentOptions<Args extends unknown[]> extends Pick<
  CallOptions<unknown, Args>,
  'rateLimit'
> {
  /** Settings for the circuit. Default: those of the preset. */
  circuit?: MethodCircuitOptions<unknown, Args> | null | undefined;
}

/** A preset's `Options`, for calls with these arguments. */
export type WithArguments<Options, Args extends unknown[]> = Omit<Options, keyof ArgumentOptions<Args>> &
  ArgumentOptions<Args>;

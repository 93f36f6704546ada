import type { Cursor } from '../backoff/schedule.js';
import type { Trial } from './trial.js';

/** One spell of being open, which the half-open state after it remembers. */
export interface Opening extends Cursor {
  /** The error that opened the circuit. */
  readonly cause: unknown;
  readonly period: number;
  /** How many times it has opened since it was last closed, this time included. */
  readonly count: number;
  /** Set if it is open to one method alone. */
  readonly method?: unknown;
}

/** Every change makes a new object, so a result is stale when its state is no longer the circuit's. */
export type State =
  | { readonly name: 'closed' }
  | { readonly name: 'open'; readonly opening: Opening; readonly until: number }
  | { readonly name: 'half-open'; readonly opening: Opening; readonly trial: Trial }
  | { readonly name: 'isolated' };

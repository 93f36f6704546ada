import type { Cursor } from '../../backoff/schedule.js';
import type { Trial } from './trial.js';

/** One open period. The half-open state that follows keeps this record, since a failed probe continues from it. */
export interface Opening extends Cursor {
  /** The error that opened the circuit. */
  readonly cause: unknown;
  /** How long the circuit stays open, in ms. */
  readonly period: number;
  /** How many times the circuit has opened since it was last closed, this time included. */
  readonly count: number;
  /** Set if the circuit is open for this method alone. */
  readonly method?: unknown;
}

/**
 * Every change makes a new object, so an attempt can tell by identity whether the state that it began in still lasts.
 */
export type State =
  | { readonly name: 'closed' }
  | { readonly name: 'open'; readonly opening: Opening; readonly until: number }
  | { readonly name: 'half-open'; readonly opening: Opening; readonly trial: Trial }
  | { readonly name: 'isolated' };

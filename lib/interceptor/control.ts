// What a method can throw to steer its own call.
import { hiddenIn, readOptions } from '../checks.js';
import { readDuration, type Duration } from '../time/duration.js';

const CONTROL = Symbol.for('steadycall.control');

/** The call is to end with `error`, or to run again `after` so many ms. */
type Control = { readonly error: unknown } | { readonly after: number };

function steer(message: string, control: Control, options?: ErrorOptions): Error {
  return Object.defineProperty(new Error(message, options), CONTROL, { value: control });
}

/**
 * `throw giveUp(error)` ends the call with `error`: no retry, no fallback, and nothing against the circuit.
 *
 * @example
 * ```ts
 * if (order.isPaid) throw giveUp(new Error('Already paid'));
 * ```
 */
export function giveUp(error: unknown): Error {
  return steer('giveUp() was thrown outside an attempt', { error }, { cause: error });
}

/**
 * `throw tryAgain()` runs the method again without using up an attempt. `within` and `signal` still hold.
 *
 * @example
 * ```ts
 * if (job.status === 'pending') throw tryAgain({ after: '1s' });
 * ```
 */
export function tryAgain(options?: {
  /** How long to wait first. Default: 0. */
  after?: Duration | undefined;
}): Error {
  const { after = 0 } = readOptions(options, 'tryAgain()', { after: readDuration });
  return steer('The method asked to be tried again', { after });
}

export function controlOf(thrown: unknown): Control | undefined {
  return hiddenIn(thrown, CONTROL) as Control | undefined;
}

import type { Schedule } from '../backoff/schedule.js';
import { listOf, readName, readObject, refuse } from '../checks.js';
import { readCap } from '../time/duration.js';
import { READERS, refuseOption } from './readers.js';
import type { Settings } from './settings.js';

/** One checked options object. */
export interface Layer {
  readonly where: string;
  /** What it extends. Names are looked up when layers are merged. */
  readonly bases: readonly (string | Layer)[];
  /** Only the options that were given; `null` restores the built-in value. */
  readonly values: { [K in keyof Settings]?: Settings[K] | null };
  /** The `circuit` option as it was given. Where it may go unused, it is not read, so that its code stays out of the bundle. */
  readonly givenCircuit?: unknown;
  /** For a preset in `@Retriable`: only the circuit settings that the user gave to it. */
  readonly withoutPreset?: Layer;
}

/** What `circuit` means in the place where options are given. `extended` is true inside `extends`. */
export type CircuitReader = (value: unknown, where: string, extended: boolean) => Layer['values'];

/** Marks options that cannot know whether they will lie over `adaptivePolicy()`. It survives a spread. */
export const TAKES_MAX_WAIT = Symbol.for('steadycall.maxWait');

export const MAX_EXTENDS_DEPTH = 32;
const NO_BASES: Layer['bases'] = [];

/** Checks an options object, or the name of a defined policy. */
export function readLayer(policy: unknown, where: string, readCircuit: CircuitReader, depth = 0): Layer {
  if (typeof policy === 'string')
    return { where, bases: [readName(policy, 'the policy name', where)], values: {} };
  const options = readObject(policy ?? {}, 'the policy', where);
  const values: Record<string, unknown> = {};
  let bases = NO_BASES;
  let givenCircuit: unknown;
  for (const key in options) {
    // Only own keys count, so that nothing added to Object.prototype becomes an option.
    if (!Object.prototype.hasOwnProperty.call(options, key)) continue;
    const value = options[key];
    const takesMaxWait = key === 'maxWait' && (TAKES_MAX_WAIT in options || 'adaptive' in options);
    const read = takesMaxWait ? readCap : READERS.get(key);
    if (read === undefined && key !== 'circuit' && key !== 'extends') refuseOption(key, value, where);
    if (value === undefined) continue;
    if (read) values[key] = value === null ? null : read(value, key, where);
    else if (key === 'circuit') Object.assign(values, readCircuit((givenCircuit = value), where, depth > 0));
    else bases = readBases(value ?? [], where, readCircuit, depth);
  }
  if (values.retryFor !== undefined) expandRetryFor(values, where);
  if (values.backoff) checkBackoff(values, where);
  return { where, bases, values, givenCircuit };
}

function readBases(value: unknown, where: string, readCircuit: CircuitReader, depth: number): Layer['bases'] {
  if (depth >= MAX_EXTENDS_DEPTH) {
    refuse(value, 'extends', where, `it is a cycle, or more than ${MAX_EXTENDS_DEPTH} deep`);
  }
  return listOf((base, option) =>
    typeof base === 'string'
      ? readName(base, option, where)
      : readLayer(readObject(base, option, where), where, readCircuit, depth + 1),
  )(value, 'extends', where);
}

function expandRetryFor(values: Record<string, unknown>, where: string): void {
  const { retryFor, ...beside } = values;
  delete values.retryFor;
  if (beside.within != null && retryFor !== null) {
    refuse(beside.within, 'within', where, 'retryFor sets it too, so keep one of the two');
  }
  if (retryFor !== null) values.attempts ??= retryFor === Infinity ? Infinity : 'while-within';
  values.within ??= retryFor;
}

// What this layer alone gets wrong is refused now; the rest when layers are merged.
function checkBackoff({ backoff, attempts, within }: Layer['values'], where: string): void {
  const count = attempts === 'while-within' ? Infinity : (attempts ?? 1);
  (backoff as Schedule).check?.(count, within ?? Infinity, where);
}

import type { Schedule } from '../backoff/schedule.js';
import {
  hiddenIn,
  listOf,
  readName,
  readObject,
  refuse,
  TAKES_MAX_WAIT,
  warnIfOverrides,
  type Reader,
} from '../checks.js';
import type { GateWithSeams } from '../gates/admission/seams.js';
import { readCap } from '../time/duration.js';
import { READERS, refuseOption } from './readers.js';
import type { OperatorOptions, Settings } from './settings.js';

/** One checked options object. */
export interface Layer {
  /** Where the options were given, such as `@Retriable`, for error messages. */
  readonly where: string;
  /** What the options extend. Names are looked up when layers are merged. */
  readonly bases: readonly (string | Layer)[];
  /** Only the options that were given; `null` restores the built-in value. */
  readonly values: { [K in keyof Settings]?: Settings[K] | null };
  /**
   * The `circuit` option as the user gave it. Settings that may go unused are not checked yet, so that the code to
   * check them stays out of a bundle that has no circuit.
   */
  readonly givenCircuit?: unknown;
  /** For a preset in `@Retriable`: only the circuit settings that the user gave to it. */
  readonly withoutPreset?: Layer;
  /** The options as the user gave them, for the record that a preset leaves there. */
  readonly given?: Readonly<Record<string, unknown>>;
  /** Set for a layer from `configure(instance)` or `policyFromEnv()`. It starts the tracking of those options. */
  readonly operator?: OperatorOptions | undefined;
  /** Set for a layer from `configure(policy)`. */
  readonly isForProcess?: true;
}

/** Reads the `circuit` option, whose meaning depends on where it is given. `extended` is true inside `extends`. */
export type CircuitReader = (value: unknown, where: string, extended: boolean) => Layer['values'];

/** Where the result of `policyFromEnv()` keeps the `operator` of its layer. */
export const OPERATOR = Symbol('steadycall.operator');

export const MAX_EXTENDS_DEPTH = 32;
const NO_BASES: Layer['bases'] = [];

/** Whether anything in this process has been given an `adaptivePolicy()`. */
export let hasSeenAdaptive = false;

/** Checks an options object, or the name of a defined policy. */
export function readLayer(policy: unknown, where: string, readCircuit: CircuitReader, depth = 0): Layer {
  if (typeof policy === 'string') {
    return { where, bases: [readName(policy, 'the policy name', where)], values: {} };
  }
  const options = readObject(policy ?? {}, 'the policy', where);
  const values: Record<string, unknown> = {};
  let bases = NO_BASES;
  let givenCircuit: unknown;
  let isEmpty = true;
  for (const key in options) {
    isEmpty = false;
    // Only own keys count, so that nothing added to Object.prototype becomes an option.
    if (!Object.prototype.hasOwnProperty.call(options, key)) continue;
    const value = options[key];
    const read = readerOf(key, options);
    const isKnown = read !== undefined || key === 'circuit' || key === 'extends';
    if (!isKnown && key !== TAKES_MAX_WAIT) refuseOption(key, value, where);
    if (!isKnown || value === undefined) continue;

    if (read) {
      values[key] = value === null ? null : read(value, key, where);
    } else if (key === 'circuit') {
      givenCircuit = value;
      const isExtended = depth > 0;
      // The option becomes `values.circuit`, `values.through` or nothing at all.
      Object.assign(values, readCircuit(value, where, isExtended));
    } else {
      bases = readBases(value ?? [], where, readCircuit, depth);
    }
  }
  if (isEmpty) warnIfOverrides(options, where);
  if (values.retryFor !== undefined) expandRetryFor(values, where);
  if (values.backoff) checkBackoff(values, where);
  if (values.adaptive) hasSeenAdaptive = true;
  else if (values.budget && !('adaptive' in values)) markIfUnpaired(values);
  const operator = OPERATOR in options ? (hiddenIn(options, OPERATOR) as Layer['operator']) : undefined;
  return { where, bases, values, givenCircuit, given: options, operator };
}

function readerOf(key: string, options: object): Reader<unknown> | undefined {
  if (key !== 'maxWait') return READERS.get(key);
  const takesMaxWait = TAKES_MAX_WAIT in options || 'adaptive' in options;
  return takesMaxWait ? readCap : undefined;
}

function readBases(value: unknown, where: string, readCircuit: CircuitReader, depth: number): Layer['bases'] {
  if (depth >= MAX_EXTENDS_DEPTH) {
    refuse(value, 'extends', where, `it is a cycle, or more than ${MAX_EXTENDS_DEPTH} deep`);
  }
  const readBase: Reader<string | Layer> = (base, option) => {
    if (typeof base === 'string') return readName(base, option, where);
    return readLayer(readObject(base, option, where), where, readCircuit, depth + 1);
  };
  return listOf(readBase)(value, 'extends', where);
}

/** Replaces `retryFor` by the `within` and `attempts` that it stands for. */
function expandRetryFor(values: Record<string, unknown>, where: string): void {
  const { retryFor, within } = values;
  delete values.retryFor;
  if (retryFor !== null) {
    if (within != null) refuse(within, 'within', where, 'retryFor sets it too, so keep one of the two');
    values.attempts ??= retryFor === Infinity ? Infinity : 'while-within';
  }
  values.within ??= retryFor;
}

/** The budget of `adaptivePolicy()` is the one that caps a call's failures. It leaves the counting to the adaptive limit. */
function markIfUnpaired(values: Layer['values']): void {
  const { budget } = values;
  const gate: GateWithSeams | undefined = budget?.gate;
  if (budget && gate?.maxFailures !== undefined) values.budget = { ...budget, lacksAdaptive: true };
}

// A backoff that cannot work under this layer's own limits is refused now. The merged limits are checked at the call.
function checkBackoff({ backoff, attempts, within }: Layer['values'], where: string): void {
  const count = attempts === 'while-within' ? Infinity : (attempts ?? 1);
  (backoff as Schedule).check?.(count, within ?? Infinity, where);
}

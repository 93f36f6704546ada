import { ConfigError } from './errors.js';
import { describeValue } from './text.js';
import { warnOnceInProcess } from './util/warn.js';

/**
 * Checks an option's value and returns the clean form, or throws `ConfigError`.
 * `where` names the function or decorator that was given the option, for the error message.
 */
export type Reader<T> = (value: unknown, option: string, where: string) => T;

export type AnyFunction = (this: unknown, ...args: unknown[]) => unknown;

const MAX_LIST = 10_000;
const MAX_NAME_LENGTH = 1000;

/**
 * `policyFromEnv()` sets this key beside `maxWait`, which is otherwise an option of `adaptivePolicy()` alone. The key is
 * text, so that every way of copying the options keeps it, `structuredClone` and JSON included.
 */
export const TAKES_MAX_WAIT = '~maxWait from policyFromEnv()';

/** The result of `overrides()` answers to this key. Global, so that two copies of the package agree. */
export const IS_OVERRIDES = Symbol.for('steadycall.isOverrides');

const FROM_ENV = 'For environment variables, which may be unset, use policyFromEnv() instead';

/** Throws the `ConfigError` for a bad value. `mend` tells the user what to do instead. */
export function refuse(value: unknown, option: string, where: string, mend: string): never {
  throw new ConfigError(`${where}: ${option} cannot be ${describeValue(value)}; ${mend}.`);
}

/** Throws the `ConfigError` for an unknown option. Without a `mend`, the message suggests from the `known` options. */
export function refuseKey(key: string, value: unknown, where: string, known: string[], mend?: string): never {
  const advice = mend ?? suggestOption(key, known);
  throw new ConfigError(
    `${where}: unknown option ${describeValue(key)} (${describeValue(value)}); ${advice}.`,
  );
}

function suggestOption(key: string, known: string[]): string {
  // Letter case, separators and a plural s are the usual slips.
  const normalize = (name: string) => name.toLowerCase().replace(/[-_ ]|s$/g, '');
  const meant = known.find((name) => normalize(name) === normalize(key));
  return meant === undefined ? `the options are ${known.join(', ')}` : `use ${meant}`;
}

export function isObject(value: unknown): value is Record<PropertyKey, unknown> {
  return typeof value === 'object' && value !== null;
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}

export const ignore = (): void => undefined;

export function readObject(value: unknown, option: string, where: string): Record<string, unknown> {
  if (isThenable(value)) refuse(value, option, where, 'await it first');
  if (!isObject(value) || Array.isArray(value)) refuse(value, option, where, 'give an options object');
  return value;
}

/** For options that seem empty, as the result of `overrides()` does. */
export function warnIfOverrides(options: object, where: string): void {
  if (!(IS_OVERRIDES in options)) return;
  warnOnceInProcess(
    `${where} ignores overrides(), which is for a guarded method's call; give plain options.`,
  );
}

/**
 * Reads a small options object. An unknown key is an error, and an option that is `undefined` or `null` is left out.
 */
export function readOptions<T>(
  options: unknown,
  where: string,
  readers: { [K in keyof T]: Reader<T[K]> },
): Partial<T> {
  const given = readObject(options ?? {}, 'options', where);
  const checked: Partial<T> = {};
  const entries = Object.entries(given);
  if (entries.length === 0) warnIfOverrides(given, where);
  for (const [name, value] of entries) {
    if (name === TAKES_MAX_WAIT) continue;
    if (!Object.hasOwn(readers, name)) refuseKey(name, value, where, Object.keys(readers));
    const key = name as keyof T;
    if (value != null) checked[key] = readers[key](value, name, where);
  }
  return checked;
}

/** Whether `value` is one of the ways in which people switch an option off. */
export function meansOff(value: unknown): boolean {
  return value === false || (typeof value === 'string' && /^(none|false|no|off)$/i.test(value));
}

export function meansUnlimited(value: unknown): boolean {
  return typeof value === 'string' && /^(infinity|unlimited)$/i.test(value);
}

export function numberIn(
  min: number,
  max: number,
  noun: 'number' | 'whole number' = 'number',
): Reader<number> {
  return (value, option, where) => {
    const isNumberInText = typeof value === 'string' && Number.isFinite(Number(value));
    if (isNumberInText) {
      refuse(value, option, where, `it is text, so convert it with Number(). ${FROM_ENV}`);
    }
    const isInRange = typeof value === 'number' && value >= min && value <= max;
    const allowsFractions = noun === 'number';
    if (isInRange && (allowsFractions || Number.isInteger(value))) return value;
    return refuse(value, option, where, `give a ${noun} from ${min} to ${max}`);
  };
}

export function wholeNumberIn(min: number, max: number): Reader<number> {
  return numberIn(min, max, 'whole number');
}

export function oneOf<T>(...choices: T[]): Reader<T> {
  return (value, option, where) => {
    if (choices.includes(value as T)) return value as T;
    return refuse(value, option, where, `give ${choices.map(describeValue).join(' or ')}`);
  };
}

export const readFunction: Reader<AnyFunction> = (value, option, where) =>
  typeof value === 'function' ? (value as AnyFunction) : refuse(value, option, where, 'give a function');

export const readName: Reader<string> = (value, option, where) => {
  const isName = typeof value === 'string' && value.length <= MAX_NAME_LENGTH && value.trim() !== '';
  if (isName) return value;
  return refuse(
    value,
    option,
    where,
    `give text that is not blank, of at most ${MAX_NAME_LENGTH} characters`,
  );
};

/** Reads a single item or a list of items, and always returns a list. */
export function listOf<T>(read: Reader<T>): Reader<T[]> {
  return (value, option, where) => {
    if (!Array.isArray(value)) return [read(value, option, where)];
    if (value.length > MAX_LIST) refuse(value, option, where, `give at most ${MAX_LIST} items`);
    return Array.from(value, (item, index) => read(item, `${option}[${index}]`, where));
  };
}

/**
 * The own data property `key` of `value`, if there is such a property. Reading the descriptor skips a Proxy's `get`
 * trap, which might wrap the property's value, or throw on a key that the Proxy does not know.
 */
export function hiddenIn(value: unknown, key: PropertyKey): unknown {
  try {
    return value == null ? undefined : Object.getOwnPropertyDescriptor(value, key)?.value;
  } catch {
    return undefined; // A revoked Proxy throws on any access.
  }
}

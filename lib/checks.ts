import { ConfigError } from './errors.js';
import { describeValue } from './text.js';

/** Checks one option's value and gives its clean form. `where` names the call that it was given to. */
export type Reader<T> = (value: unknown, option: string, where: string) => T;

export type AnyFunction = (this: unknown, ...args: unknown[]) => unknown;

const MAX_LIST = 10_000;

const FROM_ENV = 'For environment variables, which may be unset, use policyFromEnv() instead';

export function refuse(value: unknown, option: string, where: string, mend: string): never {
  throw new ConfigError(`${where}: ${option} cannot be ${describeValue(value)}; ${mend}.`);
}

export function refuseKey(key: string, value: unknown, where: string, known: string[], mend?: string): never {
  const spelling = (name: string) => name.toLowerCase().replace(/[-_ ]|s$/g, '');
  const near = known.find((name) => spelling(name) === spelling(key));
  mend ??= near === undefined ? `the options are ${known.join(', ')}` : `use ${near}`;
  throw new ConfigError(`${where}: unknown option ${describeValue(key)} (${describeValue(value)}); ${mend}.`);
}

export function isObject(value: unknown): value is Record<PropertyKey, unknown> {
  return typeof value === 'object' && value !== null;
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}

export const ignore = (): void => undefined;

export function readObject(value: unknown, option: string, where: string): Record<string, unknown> {
  if (isObject(value) && !Array.isArray(value) && !isThenable(value)) return value;
  return refuse(value, option, where, isThenable(value) ? 'await it first' : 'give an options object');
}

/** Reads a small options object: an unknown key is an error, and `undefined` or `null` leaves one out. */
export function readOptions<T>(
  options: unknown,
  where: string,
  readers: { [K in keyof T]: Reader<T[K]> },
): Partial<T> {
  const read: Partial<T> = {};
  for (const [name, value] of Object.entries(readObject(options ?? {}, 'options', where))) {
    if (!Object.hasOwn(readers, name)) refuseKey(name, value, where, Object.keys(readers));
    const key = name as keyof T;
    if (value != null) read[key] = readers[key](value, name, where);
  }
  return read;
}

export function numberIn(min: number, max: number, noun = 'number'): Reader<number> {
  return (value, option, where) => {
    if (typeof value === 'string')
      refuse(value, option, where, `it is text, so convert it with Number(). ${FROM_ENV}`);
    if (typeof value === 'number' && value >= min && value <= max) {
      if (noun === 'number' || Number.isInteger(value)) return value;
    }
    return refuse(value, option, where, `give a ${noun} from ${min} to ${max}`);
  };
}

export function wholeNumberIn(min: number, max: number): Reader<number> {
  return numberIn(min, max, 'whole number');
}

export function oneOf<T>(...choices: T[]): Reader<T> {
  return (value, option, where) =>
    choices.includes(value as T)
      ? (value as T)
      : refuse(value, option, where, `give ${choices.map(describeValue).join(' or ')}`);
}

export const readFunction: Reader<AnyFunction> = (value, option, where) =>
  typeof value === 'function' ? (value as AnyFunction) : refuse(value, option, where, 'give a function');

export const readName: Reader<string> = (value, option, where) =>
  typeof value === 'string' && value.length <= 1000 && value.trim() !== ''
    ? value
    : refuse(value, option, where, 'give text that is not blank, of at most 1000 characters');

/** Reads one item or a list of them. */
export function listOf<T>(read: Reader<T>): Reader<T[]> {
  return (value, option, where) => {
    if (!Array.isArray(value)) return [read(value, option, where)];
    if (value.length > MAX_LIST) refuse(value, option, where, `give at most ${MAX_LIST} items`);
    return Array.from(value, (item, index) => read(item, `${option}[${index}]`, where));
  };
}

/** What one of our objects keeps under `key`. Read by descriptor, so that no Proxy wraps it, or throws for lack of it. */
export function hiddenIn(value: unknown, key: PropertyKey): unknown {
  try {
    return value == null ? undefined : Object.getOwnPropertyDescriptor(value, key)?.value;
  } catch {
    return undefined; // a revoked proxy
  }
}

import { refuse, type AnyFunction } from '../checks.js';
import { field } from '../classify/inspect.js';
import { ConfigError } from '../errors.js';

/** What tells a call from those that must not share its value. */
export function keyOf(label: string, key: AnyFunction | undefined, self: unknown, args: unknown[]): string {
  if (key !== undefined) {
    const given = key.apply(self, args);
    return typeof given === 'string'
      ? given
      : refuse(given, "the result of its cache's key", label, 'return a string');
  }
  const given = args.slice(0, args.findLastIndex((arg) => arg !== undefined) + 1);
  return given.map((arg, index) => textOf(arg, index, label)).join();
}

function textOf(arg: unknown, index: number, label: string): string {
  if (typeof arg === 'string') return JSON.stringify(arg);
  if (typeof arg === 'bigint') return `${arg}n`;
  if (arg == null || typeof arg === 'boolean' || typeof arg === 'number') return String(arg);
  const kind = typeof arg === 'object' ? 'an object' : `a ${typeof arg}`;
  throw new ConfigError(
    `${label}: argument ${index + 1} is ${kind}, which its cache cannot compare; give cache({ key: (...args) => string }).`,
  );
}

const has = (value: unknown, method: string | symbol) => typeof field(value, method as string) === 'function';

const isStream = (value: unknown) =>
  has(value, 'getReader') ||
  (has(value, 'pipe') && has(value, 'read')) ||
  (has(value, 'next') && has(value, Symbol.iterator));

/** Whether the first caller would use it up: a `Response`, a stream, an iterator, or a response whose body is a stream. */
export function isReadOnce(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return (
    typeof field(value, 'bodyUsed') === 'boolean' ||
    has(value, Symbol.asyncIterator) ||
    [value, field(value, 'body'), field(value, 'data'), field(value, 'Body')].some(isStream)
  );
}

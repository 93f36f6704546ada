import { refuse, type AnyFunction } from '../checks.js';
import { ConfigError } from '../errors.js';

/** What tells a call from the calls that must not share its value. */
export function keyOf(label: string, key: AnyFunction | undefined, self: unknown, args: unknown[]): string {
  if (key !== undefined) {
    const given = key.apply(self, args);
    return typeof given === 'string'
      ? given
      : refuse(given, "the result of its cache's key", label, 'return a string');
  }
  // Arguments that are left out at the end count the same as `undefined`.
  const givenCount = args.findLastIndex((arg) => arg !== undefined) + 1;
  const given = args.slice(0, givenCount);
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

// A server's limit is often for one tenant, model or channel, which a call's arguments name somewhere. So the arguments
// are taken apart into small values that can be compared from one call to the next. The values are never logged.
import { hiddenIn } from '../../checks.js';

/** The small values in a call's arguments, each by the place where it stands, such as `0.model`. */
export type Traits = ReadonlyMap<string, string>;

const MAX_TRAITS = 64;
const MAX_PARTS = 16;
// This reaches a field of the JSON in the `body` of a request.
const MAX_DEPTH = 3;
const LONGEST_VALUE = 256;
const LONGEST_URL = 2048;
const LONGEST_JSON = 100_000;

export function traitsOf(args: readonly unknown[]): Traits {
  const traits = new Map<string, string>();

  function add(place: string, value: unknown, depth: number): void {
    if (traits.size >= MAX_TRAITS) return;
    const parts = depth < MAX_DEPTH ? partsOf(value) : [];
    for (const [name, part] of parts.slice(0, MAX_PARTS)) add(`${place}.${name}`, part, depth + 1);
    if (parts.length === 0 && isSmallValue(value)) traits.set(place, String(value));
  }

  for (const [index, argument] of args.entries()) add(String(index), argument, 0);
  return traits;
}

function isSmallValue(value: unknown): value is string | number | bigint | boolean {
  if (typeof value === 'string') return value.length <= LONGEST_VALUE;
  return typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean';
}

/** The named parts of an object, a URL or a JSON text. Any other value has none. */
function partsOf(value: unknown): [name: string, part: unknown][] {
  try {
    if (value instanceof URL) return partsOfText(value.href);
    if (typeof value === 'string') return partsOfText(value);
    const isList = Array.isArray(value) || ArrayBuffer.isView(value);
    if (typeof value !== 'object' || value === null || isList) return [];
    // A getter is the user's code, and is left alone.
    const names = Object.keys(value).slice(0, MAX_PARTS);
    return names.map((name) => [name, hiddenIn(value, name)]);
  } catch {
    return []; // a revoked proxy, or a text that only begins like JSON
  }
}

function partsOfText(text: string): [name: string, part: unknown][] {
  if (text.startsWith('{')) return text.length <= LONGEST_JSON ? partsOf(JSON.parse(text)) : [];
  const isUrlOrPath = text.includes('/') && text.length <= LONGEST_URL;
  return isUrlOrPath ? Object.entries(text.split(/[/?&=]+/, MAX_PARTS)) : [];
}

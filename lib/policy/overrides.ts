import { hiddenIn, readObject, refuse } from '../checks.js';
import { readLayer, type CircuitReader, type Layer } from './layer.js';
import type { Policy } from './options.js';

/** The type of a method's optional last parameter, so that callers can pass `overrides({ … })`. */
export interface Overrides {
  // The key is text and no symbol, since a user's declaration file must be able to spell the key after a spread.
  /** Exists only in the type, so that a plain object does not fit. */
  readonly '~made by overrides()': never;
}

// Each `overrides()` is stored under a symbol of its own, so that several can be spread into one object without
// replacing each other. The symbols are recognized by their description, which another copy of the package shares.
const KEY_DESCRIPTION = 'steadycall.overrides';

/**
 * One `overrides()`, and the handler of the Proxy that the user gets. Making a symbol costs as much as the rest of a
 * call, so the Proxy gets its symbol only when something, such as a spread, asks for its keys.
 */
class Entry implements ProxyHandler<object> {
  /** The Proxy that `overrides()` returns, as it is before being spread into another object. */
  readonly bare: object = new Proxy({}, this);

  constructor(readonly layer: Layer) {}

  ownKeys(target: object): (string | symbol)[] {
    if (!overrideKeysIn(target)) Reflect.set(target, Symbol(KEY_DESCRIPTION), this);
    return Reflect.ownKeys(target);
  }

  preventExtensions(target: object): boolean {
    // This is the last chance to add the symbol.
    this.ownKeys(target);
    return Reflect.preventExtensions(target);
  }
}

/** Most `overrides()` go straight into a call, which can then recognize the latest entry without asking for keys. */
let latest: Entry | undefined;

const noCircuit: CircuitReader = (value, where, extended) => {
  if (extended) return {};
  return refuse(value, 'circuit', where, 'one call cannot change a shared circuit, so use configure()');
};

/**
 * Options for one call. Pass the result as the last argument, or spread it into a last options object. The
 * method never sees these options.
 *
 * @example
 * ```ts
 * await users.get('42', overrides({ attempts: 1 }));
 * ```
 */
export function overrides(options: Omit<Policy, 'circuit'>): Overrides {
  const layer = readLayer(readObject(options, 'options', 'overrides()'), 'overrides()', noCircuit);
  latest = new Entry(layer);
  return latest.bare as Overrides;
}

const isOverrideKey = (key: symbol) => key.description === KEY_DESCRIPTION;

/** Lists keys and reads no property, since a user's Proxy may throw on unknown keys, or answer to every key. */
function overrideKeysIn(value: object): symbol[] | undefined {
  try {
    if (Array.isArray(value)) return undefined;
    const keys = Object.getOwnPropertySymbols(value);
    return keys.some(isOverrideKey) ? keys.filter(isOverrideKey) : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Takes any `overrides()` out of `args`, and returns their layers. `args` is changed, so it must be the wrapper's own
 * array.
 */
export function takeOverrides(args: unknown[]): readonly Layer[] | undefined {
  const last = args.length > 0 ? args[args.length - 1] : undefined;
  if (typeof last !== 'object' || last === null) return undefined;
  const latestEntry = latest;
  latest = undefined;
  if (latestEntry !== undefined && latestEntry.bare === last) {
    args.pop();
    return [latestEntry.layer];
  }

  const keys = overrideKeysIn(last);
  if (keys === undefined) return undefined;
  const entries = keys.map((key) => hiddenIn(last, key) as Entry);
  args.pop();
  if (entries[0]?.bare === last) return [entries[0].layer];
  // The overrides were spread into an argument that the method still needs.
  args.push(copyWithout(last, keys));
  return entries.map(({ layer }) => layer);
}

function copyWithout(original: object, keys: symbol[]): object {
  const copy = { ...original };
  for (const key of keys) Reflect.deleteProperty(copy, key);
  Object.setPrototypeOf(copy, Object.getPrototypeOf(original) as object | null);
  return copy;
}

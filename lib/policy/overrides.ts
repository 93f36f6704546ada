import { hiddenIn, IS_OVERRIDES, readObject, refuse } from '../checks.js';
import { warnOnceInProcess } from '../util/warn.js';
import { readLayer, type CircuitReader, type Layer } from './layer.js';
import type { Policy } from './options.js';
import { addOverrides, layersOf, overrideKeysIn, type Override } from './spread-overrides.js';

/** The type of a method's optional last parameter, so that callers can pass `overrides({ … })`. */
export interface Overrides {
  // The key is text and no symbol, since a user's declaration file must be able to spell the key after a spread.
  /** Exists only in the type, so that a plain object does not fit. */
  readonly '~made by overrides()': never;
}

/**
 * One `overrides()`, and the handler of the Proxy that the user gets. Making its properties costs as much as the rest of a
 * call, so the Proxy gets them only when something, such as a spread or a matcher, asks for them.
 */
class Entry implements ProxyHandler<object> {
  /** The Proxy that `overrides()` returns, as it is before being spread into another object. */
  readonly bare: object = new Proxy({}, this);
  private isFilled = false;

  constructor(readonly layer: Layer) {}

  ownKeys(target: object): (string | symbol)[] {
    return Reflect.ownKeys(this.fill(target));
  }

  has(target: object, key: PropertyKey): boolean {
    return key === IS_OVERRIDES || key in this.fill(target);
  }

  getOwnPropertyDescriptor(target: object, key: PropertyKey): PropertyDescriptor | undefined {
    return Reflect.getOwnPropertyDescriptor(this.fill(target), key);
  }

  preventExtensions(target: object): boolean {
    return Reflect.preventExtensions(this.fill(target));
  }

  private fill(target: object): object {
    if (!this.isFilled) addOverrides(target as Record<symbol, Override>, this);
    this.isFilled = true;
    return target;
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

/**
 * Takes any `overrides()` out of `args`, and returns their layers. `args` is changed, so it must be the wrapper's own
 * array.
 */
export function takeOverrides(args: unknown[]): readonly Layer[] | undefined {
  const last = args.length > 0 ? args[args.length - 1] : undefined;
  const latestEntry = latest;
  if (latestEntry !== undefined) {
    latest = undefined;
    if (latestEntry.bare === last) {
      args.pop();
      return [latestEntry.layer];
    }
    if (args.includes(latestEntry.bare)) {
      warnOnceInProcess('overrides() does nothing for a call unless it is the last argument; move it there.');
    }
  }
  if (typeof last !== 'object' || last === null) return undefined;

  const keys = overrideKeysIn(last);
  if (keys === undefined) return undefined;
  const found = keys.map((key) => hiddenIn(last, key) as Override);
  args.pop();
  if (found[0]?.bare === last) return [found[0].layer];
  // The overrides were spread into an argument that the method still needs.
  args.push(copyWithout(last, keys));
  return layersOf(found);
}

function copyWithout(original: object, keys: symbol[]): object {
  const copy = { ...original };
  for (const key of keys) Reflect.deleteProperty(copy, key);
  Object.setPrototypeOf(copy, Object.getPrototypeOf(original) as object | null);
  return copy;
}

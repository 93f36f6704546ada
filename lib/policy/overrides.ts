import { hiddenIn, readObject, refuse } from '../checks.js';
import { readLayer, type CircuitReader, type Layer } from './layer.js';
import type { Policy } from './options.js';

/** The type of a method's optional last parameter, so that callers can pass `overrides({ … })`. */
export interface Overrides {
  // No symbol, since a user's declaration file must be able to spell it once it has been spread.
  /** Exists only in the type, so that a plain object does not fit. */
  readonly '~made by overrides()': never;
}

// Each `overrides()` has a symbol of its own, so that none takes another's place when they are spread into one
// object. They are known by their description, which holds for another copy of the package too.
const KEY_DESCRIPTION = 'steadycall.overrides';

/** A new symbol costs as much as the rest of a call, so the object gets its key only when something asks for its keys. */
class Entry implements ProxyHandler<object> {
  /** What `overrides()` returns. */
  readonly bare: object = new Proxy({}, this);

  constructor(readonly layer: Layer) {}

  ownKeys(target: object): (string | symbol)[] {
    if (!keysIn(target)) Reflect.set(target, Symbol(KEY_DESCRIPTION), this);
    return Reflect.ownKeys(target);
  }

  preventExtensions(target: object): boolean {
    this.ownKeys(target);
    return Reflect.preventExtensions(target);
  }
}

/** Most are passed on as soon as they are made, and are then known without a look at their keys. */
let latest: Entry | undefined;

const noCircuit: CircuitReader = (value, where, extended) =>
  extended
    ? {}
    : refuse(value, 'circuit', where, 'one call cannot change a shared circuit, so use configure()');

/**
 * Options for one call. Pass it as the last argument, or spread it into a last options object. The
 * method never sees it.
 *
 * @example
 * ```ts
 * await users.get('42', overrides({ attempts: 1 }));
 * ```
 */
export function overrides(options: Omit<Policy, 'circuit'>): Overrides {
  const layer = readLayer(readObject(options, 'options', 'overrides()'), 'overrides()', noCircuit);
  return (latest = new Entry(layer)).bare as Overrides;
}

const isOurs = (key: symbol) => key.description === KEY_DESCRIPTION;

/** It reads no property, since a Proxy may throw on unknown keys, or answer them all. */
function keysIn(value: object): symbol[] | undefined {
  try {
    const keys = Array.isArray(value) ? undefined : Object.getOwnPropertySymbols(value);
    return keys?.some(isOurs) ? keys.filter(isOurs) : undefined;
  } catch {
    return undefined;
  }
}

/** Takes any `overrides()` out of `args`, which must be the wrapper's own array. */
export function takeOverrides(args: unknown[]): readonly Layer[] | undefined {
  const last = args.length > 0 ? args[args.length - 1] : undefined;
  if (typeof last !== 'object' || last === null) return undefined;
  const made = latest;
  latest = undefined;
  if (made !== undefined && made.bare === last) {
    args.pop();
    return [made.layer];
  }

  const keys = keysIn(last);
  if (keys === undefined) return undefined;
  const entries = keys.map((key) => hiddenIn(last, key) as Entry);
  args.pop();
  if (entries[0]?.bare === last) return [entries[0].layer];
  const rest = { ...last };
  for (const key of keys) Reflect.deleteProperty(rest, key);
  args.push(Object.setPrototypeOf(rest, Object.getPrototypeOf(last) as object | null));
  return entries.map(({ layer }) => layer);
}

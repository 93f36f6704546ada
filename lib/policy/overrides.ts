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

interface Entry {
  readonly layer: Layer;
  /** The object that `overrides()` returned. */
  readonly bare: object;
}

const noCircuit: CircuitReader = (value, where, extended) =>
  extended
    ? {}
    : refuse(value, 'circuit', where, 'one call cannot change a shared circuit, so use configure()');

/**
 * Options for one call. Pass it as the last argument, or spread it into a last options object. The
 * method never sees it.
 */
export function overrides(options: Omit<Policy, 'circuit'>): Overrides {
  const layer = readLayer(readObject(options, 'options', 'overrides()'), 'overrides()', noCircuit);
  // With a prototype, V8 would make a new hidden class for each key.
  const bare = Object.create(null) as Record<symbol, Entry>;
  bare[Symbol(KEY_DESCRIPTION)] = { layer, bare };
  return bare as unknown as Overrides;
}

const isOurs = (key: symbol) => key.description === KEY_DESCRIPTION;

/** It reads no property, since a Proxy may throw on unknown keys, or answer them all. */
function keysIn(value: object): symbol[] | undefined {
  try {
    const keys = Array.isArray(value) ? undefined : Object.getOwnPropertySymbols(value);
    return keys?.some(isOurs) ? keys : undefined;
  } catch {
    return undefined;
  }
}

/** Takes any `overrides()` out of `args`, which must be the wrapper's own array. */
export function takeOverrides(args: unknown[]): readonly Layer[] | undefined {
  const last = args.length > 0 ? args[args.length - 1] : undefined;
  const symbols = typeof last === 'object' && last !== null ? keysIn(last) : undefined;
  if (symbols === undefined) return undefined;
  args.pop();
  const first = hiddenIn(last, symbols[0] as symbol) as Entry | undefined;
  if (symbols.length === 1 && first && first.bare === last) return [first.layer];

  const keys = symbols.filter(isOurs);
  const rest = { ...(last as object) };
  for (const key of keys) Reflect.deleteProperty(rest, key);
  args.push(Object.setPrototypeOf(rest, Object.getPrototypeOf(last) as object | null));
  return keys.map((key) => (hiddenIn(last, key) as Entry).layer);
}

import { readObject, refuse } from '../checks.js';
import { readLayer, type CircuitReader, type Layer } from './layer.js';
import { OVERRIDES } from './marks.js';
import type { Policy } from './options.js';

/** The type of a method's optional last parameter, so that callers can pass `overrides({ … })`. */
export interface Overrides {
  // No symbol, since a user's declaration file must be able to spell it once it has been spread.
  /** Exists only in the type, so that a plain object does not fit. */
  readonly '~made by overrides()': never;
}

interface Carrier {
  [OVERRIDES]?: { readonly layer: Layer; readonly bare: object };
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
  const bare: Carrier = {};
  bare[OVERRIDES] = { layer, bare };
  return bare as Overrides;
}

/** Takes any `overrides()` out of `args`, which must be the wrapper's own array. */
export function takeOverrides(args: unknown[]): Layer | undefined {
  const last = args.length > 0 ? args[args.length - 1] : undefined;
  if (typeof last !== 'object' || last === null) return undefined;
  const found = (last as Carrier)[OVERRIDES];
  // A mock or a proxy may answer any key.
  if (found === undefined || !Object.hasOwn(last, OVERRIDES)) return undefined;
  args.pop();
  if (found.bare !== last) {
    const { [OVERRIDES]: taken, ...rest } = last as Carrier;
    args.push(Object.setPrototypeOf(rest, Object.getPrototypeOf(last) as object | null));
  }
  return found.layer;
}

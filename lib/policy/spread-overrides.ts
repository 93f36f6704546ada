// How `overrides()` are kept in an object, so that they can be spread into another, and compared by a test's matcher.
//
// Each option has a symbol of its own, so a later spread replaces an earlier one option by option, as for any object.
// Hooks and signals add up instead, so their symbol stands for their value too. The symbols are recognized by their
// description, which another copy of the package shares.
import { describeLayer, describeSetting } from './fingerprint.js';
import type { Layer } from './layer.js';
import { addsUp } from './merge.js';

const KEY_DESCRIPTION = 'steadycall.overrides';

const MAX_KEYS = 1000;
let keysByName = new Map<string, symbol>();
/** The keys from before `keysByName` last filled up. A key that is still in use moves back from here. */
let olderKeys = new Map<string, symbol>();

function keyFor(name: string): symbol {
  const known = keysByName.get(name);
  if (known) return known;
  const key = olderKeys.get(name) ?? Symbol(KEY_DESCRIPTION);
  if (keysByName.size >= MAX_KEYS) {
    olderKeys = keysByName;
    keysByName = new Map();
  }
  keysByName.set(name, key);
  return key;
}

/** One `overrides()`. */
interface Source {
  /** The object that `overrides()` returned. */
  readonly bare: object;
  readonly layer: Layer;
}

/** What a symbol holds. A matcher sees only the public fields, and shows them when two differ. */
export class Override implements Source {
  readonly #source: Source;

  constructor(
    source: Source,
    /** Unset if this stands for the whole layer. */
    readonly option: keyof Layer['values'] | undefined,
    readonly value: string,
  ) {
    this.#source = source;
  }

  get bare(): object {
    return this.#source.bare;
  }

  get layer(): Layer {
    return this.#source.layer;
  }
}

export function addOverrides(target: Record<symbol, Override>, source: Source): void {
  const { layer } = source;
  const options = Object.keys(layer.values) as (keyof Layer['values'])[];
  // What a layer extends is looked up only at the call, so its options are not known yet.
  const staysWhole = layer.bases.length > 0 || options.length === 0;
  if (staysWhole) {
    const description = describeLayer(layer);
    target[keyFor(description)] = new Override(source, undefined, description);
    return;
  }
  for (const option of options) {
    const value = describeSetting(layer.values[option]);
    const key = keyFor(addsUp(option) ? `${option}: ${value}` : option);
    target[key] = new Override(source, option, value);
  }
}

const isOverrideKey = (key: symbol) => key.description === KEY_DESCRIPTION;

/** Lists keys and reads no property, since a user's Proxy may throw on unknown keys, or answer to every key. */
export function overrideKeysIn(value: object): symbol[] | undefined {
  try {
    if (Array.isArray(value)) return undefined;
    const keys = Object.getOwnPropertySymbols(value);
    return keys.some(isOverrideKey) ? keys.filter(isOverrideKey) : undefined;
  } catch {
    return undefined;
  }
}

/** Puts single options back together in as few layers as can be, since `retryFor` is two options that need each other. */
export function layersOf(overrides: readonly Override[]): Layer[] {
  const layers: Layer[] = [];
  let gathered: Record<string, unknown> | undefined;
  for (const { layer, option } of overrides) {
    if (option === undefined) {
      layers.push(layer);
      gathered = undefined;
    } else if (addsUp(option)) {
      layers.push(layerWith({ [option]: layer.values[option] }));
    } else {
      if (gathered === undefined) {
        gathered = {};
        layers.push(layerWith(gathered));
      }
      gathered[option] = layer.values[option];
    }
  }
  return layers;
}

function layerWith(values: Layer['values']): Layer {
  return { where: 'overrides()', bases: [], values };
}

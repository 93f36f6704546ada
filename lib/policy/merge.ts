import type { CircuitValues } from '../circuit/options.js';
import { ConfigError } from '../errors.js';
import { revision } from '../revision.js';
import { describeValue } from '../text.js';
import { MAX_EXTENDS_DEPTH, type Layer } from './layer.js';
import { namedLayers, processLayers } from './registry.js';
import { BUILT_IN, copyOf, type Settings } from './settings.js';

/** Hooks and signals: the lists that grow from layer to layer. */
export function addsUp(key: string): boolean {
  return key === 'signal' || key.startsWith('on');
}

export function mergeCircuits(weaker: CircuitValues, stronger: CircuitValues): CircuitValues {
  const listeners = stronger.onStateChange && [...(weaker.onStateChange ?? []), ...stronger.onStateChange];
  return { ...weaker, ...stronger, ...(listeners && { onStateChange: listeners }) };
}

// `definePolicy` has already refused any cycle.
function lookUp(name: string, where: string, depth: number): Layer {
  const layer = namedLayers.get(name);
  if (layer && depth < MAX_EXTENDS_DEPTH) return layer;
  throw new ConfigError(
    layer
      ? `${where}: extends goes more than ${MAX_EXTENDS_DEPTH} names deep; remove a link.`
      : `${where}: no policy is named ${describeValue(name)}; call definePolicy() before the first call.`,
  );
}

function apply(settings: Settings, { where, bases, values }: Layer, depth: number): void {
  for (const base of bases) {
    if (typeof base === 'string') apply(settings, lookUp(base, where, depth), depth + 1);
    else apply(settings, base, depth);
  }
  const target = settings as Record<keyof Settings, unknown>;
  for (const key of Object.keys(values) as (keyof Settings)[]) {
    const value = values[key];
    if (value === null) target[key] = BUILT_IN[key];
    else if (key === 'circuit') settings.circuit = mergeCircuits(settings.circuit, value as CircuitValues);
    else if (Array.isArray(value) && addsUp(key)) target[key] = [...(target[key] as []), ...(value as [])];
    else target[key] = value;
  }
  if (settings.attempts === 'while-within' && settings.within === Infinity) settings.attempts = undefined;
}

/** Lays `layers` over `base`, weakest first. */
export function merge(base: Readonly<Settings>, layers: readonly Layer[]): Settings {
  const settings = copyOf(base);
  for (const layer of layers) apply(settings, layer, 0);
  return settings;
}

let merged = { revision: 0, settings: BUILT_IN };

/** The built-in values under whatever `configure()` has set. */
export function processSettings(): Readonly<Settings> {
  if (merged.revision !== revision) merged = { revision, settings: merge(BUILT_IN, processLayers) };
  return merged.settings;
}

import type { CircuitValues } from '../gates/circuit/options.js';
import { ConfigError } from '../errors.js';
import { revision } from '../revision.js';
import { describeValue } from '../text.js';
import { MAX_EXTENDS_DEPTH, type Layer } from './layer.js';
import { namedLayers, processLayers } from './registry.js';
import { BUILT_IN, copyOf, type Settings } from './settings.js';

/** Whether an option is a hook or a signal, whose list grows from layer to layer instead of being replaced. */
export function addsUp(key: string): boolean {
  return key === 'signal' || key.startsWith('on');
}

export function mergeCircuits(weaker: CircuitValues, stronger: CircuitValues): CircuitValues {
  const circuit = { ...weaker, ...stronger };
  if (!stronger.onStateChange) return circuit;
  const weakerListeners = weaker.onStateChange ?? [];
  return { ...circuit, onStateChange: [...weakerListeners, ...stronger.onStateChange] };
}

// `definePolicy` has already refused any cycle, so only a long chain of names can go too deep.
function lookUp(name: string, where: string, depth: number): Layer {
  const layer = namedLayers.get(name);
  if (layer === undefined) {
    throw new ConfigError(
      `${where}: no policy is named ${describeValue(name)}; call definePolicy() before the first call.`,
    );
  }
  if (depth >= MAX_EXTENDS_DEPTH) {
    throw new ConfigError(`${where}: extends goes more than ${MAX_EXTENDS_DEPTH} names deep; remove a link.`);
  }
  return layer;
}

/** Changes `settings` in place: first by what the layer extends, and then by the layer's own values. */
function apply(settings: Settings, layer: Layer, outermost: Layer, depth: number): void {
  const { where, bases, values } = layer;
  for (const base of bases) {
    if (typeof base === 'string') apply(settings, lookUp(base, where, depth), outermost, depth + 1);
    else apply(settings, base, outermost, depth);
  }
  const tracked = settings.operatorOptions ?? outermost.operator ?? layer.operator;
  if (tracked) settings.operatorOptions = tracked.after(settings, layer, outermost);
  const target = settings as Record<keyof Settings, unknown>;
  for (const key of Object.keys(values) as (keyof Settings)[]) {
    const value = values[key];
    if (value === null) target[key] = BUILT_IN[key];
    else if (key === 'circuit') settings.circuit = mergeCircuits(settings.circuit, value as CircuitValues);
    else if (Array.isArray(value) && addsUp(key)) target[key] = [...(target[key] as []), ...(value as [])];
    else target[key] = value;
  }
  // The unlimited attempts of `retryFor` go when its time limit is cleared, or the call would be retried for ever.
  const lostTimeLimit = settings.attempts === 'while-within' && settings.within === Infinity;
  if (lostTimeLimit) settings.attempts = undefined;
}

/** Lays `layers` over `base`, weakest first. */
export function merge(base: Readonly<Settings>, layers: readonly Layer[]): Settings {
  const settings = copyOf(base);
  for (const layer of layers) apply(settings, layer, layer, 0);
  return settings;
}

let cached = { revision: 0, settings: BUILT_IN };

/** The built-in values under whatever `configure()` has set. */
export function processSettings(): Readonly<Settings> {
  if (cached.revision !== revision) cached = { revision, settings: merge(BUILT_IN, processLayers) };
  return cached.settings;
}

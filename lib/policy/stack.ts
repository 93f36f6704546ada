import { ConfigError } from '../errors.js';
import type { Layer } from './layer.js';
import { addsUp } from './merge.js';

const MAX_LAYERS = 1000;

function isSameList(a: unknown, b: unknown): boolean {
  return Array.isArray(a) && Array.isArray(b) && a.length === b.length && a.every((item, i) => item === b[i]);
}

function restates(later: object, earlier: object): boolean {
  return Object.entries(earlier).every(([key, value]: [string, unknown]) => {
    if (!(key in later)) return false;
    const restated = (later as Record<string, unknown>)[key];
    if (key === 'circuit') return restates(restated as object, value as object);
    return !addsUp(key) || restated == null || isSameList(restated, value);
  });
}

/** Adds a `configure()` call to the earlier ones, dropping those that it says again in full. */
export function stack(earlier: readonly Layer[], layer: Layer): Layer[] {
  const kept = earlier.filter(
    ({ bases, values }) =>
      !((bases.length === 0 || isSameList(bases, layer.bases)) && restates(layer.values, values)),
  );
  if (kept.length < MAX_LAYERS) return [...kept, layer];
  throw new ConfigError(
    `${layer.where}: ${MAX_LAYERS} earlier calls are still in force, since hooks, signals and extends add up; give those once.`,
  );
}

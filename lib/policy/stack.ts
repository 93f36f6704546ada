// The layers of repeated `configure()` calls. A program may call `configure()` without end, so a layer is dropped once
// a later layer leaves it no effect.
import { ConfigError } from '../errors.js';
import type { Layer } from './layer.js';
import { addsUp } from './merge.js';

const MAX_LAYERS = 1000;

function isSameList(a: unknown, b: unknown): boolean {
  if (!Array.isArray(a) || !Array.isArray(b)) return false;
  return a.length === b.length && a.every((item, index) => item === b[index]);
}

/** Whether the `later` values replace, clear or repeat every one of the `earlier` values. */
function restates(later: object, earlier: object): boolean {
  return Object.entries(earlier).every(([key, earlierValue]: [string, unknown]) => {
    if (!(key in later)) return false;
    const laterValue = (later as Record<string, unknown>)[key];
    if (key === 'circuit') return restates(laterValue as object, earlierValue as object);
    const replaces = !addsUp(key) || laterValue == null;
    return replaces || isSameList(laterValue, earlierValue);
  });
}

function supersedes(later: Layer, earlier: Layer): boolean {
  const restatesBases = earlier.bases.length === 0 || isSameList(earlier.bases, later.bases);
  return restatesBases && restates(later.values, earlier.values);
}

/** Adds the `layer` of a `configure()` call to the `earlier` layers, and drops the layers that it supersedes. */
export function stack(earlier: readonly Layer[], layer: Layer): Layer[] {
  const kept = earlier.filter((other) => !supersedes(layer, other));
  if (kept.length < MAX_LAYERS) return [...kept, layer];
  throw new ConfigError(
    `${layer.where}: ${MAX_LAYERS} earlier calls are still in force, since hooks, signals and extends add up; give those once.`,
  );
}

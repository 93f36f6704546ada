// The process-wide layer and the named policies.
import { revise } from '../revision.js';
import type { Layer } from './layer.js';

/** From `definePolicy`. */
export const namedLayers = new Map<string, Layer>();

/** From `configure(policy)`, oldest first. */
export let processLayers: readonly Layer[] = [];

/** Jobs that needed a policy that was not defined yet. Each job runs once, when the next policy is defined. */
export const deferred = new Set<() => void>();

/** The layer that one item of `extends` stands for, or `undefined` for a name that is not defined yet. */
export function layerOf(base: string | Layer): Layer | undefined {
  return typeof base === 'string' ? namedLayers.get(base) : base;
}

export function setNamedLayer(name: string, layer: Layer): void {
  namedLayers.set(name, layer);
  revise();
  // The loop goes over a copy, since a job that still lacks its policy defers itself again.
  for (const job of [...deferred]) {
    const wasPending = deferred.delete(job);
    if (wasPending) job();
  }
}

export function setProcessLayers(layers: readonly Layer[]): void {
  processLayers = layers;
  revise();
}

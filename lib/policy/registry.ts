// The process-wide layer and the named policies.
import { revise } from '../revision.js';
import type { Layer } from './layer.js';

export const namedLayers = new Map<string, Layer>();

export let processLayers: readonly Layer[] = [];

/** What could not be done for lack of a named policy. Each is called once, at the next change. */
export const deferred = new Set<() => void>();

export function setNamedLayer(name: string, layer: Layer): void {
  namedLayers.set(name, layer);
  revise();
  for (const job of [...deferred]) if (deferred.delete(job)) job();
}

export function setProcessLayers(layers: readonly Layer[]): void {
  processLayers = layers;
  revise();
}

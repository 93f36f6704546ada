// The process-wide layer and the named policies.
import type { Layer } from './layer.js';

export const namedLayers = new Map<string, Layer>();

export let processLayers: readonly Layer[] = [];

/** Grows whenever any layer changes. What was merged under an earlier revision is merged again. */
export let revision = 0;

export function revise(): void {
  revision++;
}

export function setProcessLayers(layers: readonly Layer[]): void {
  processLayers = layers;
  revise();
}

// Refusals are no event of `subscribe`, and those cannot stand in: a call that has already run keeps its
// own error, and a nested call's refusal looks like the outer one's.
import type { BulkheadFullError, CircuitOpenError } from '../errors.js';
import { safely } from '../observe/safely.js';
import type { Call } from './call.js';

type Refusal = CircuitOpenError | BulkheadFullError;
type Watcher = (refusal: Refusal, call: Call) => void;

const watchers = new Set<Watcher>();

/** Tells `watcher` of each attempt that a circuit or a bulkhead turns away. Returns its remover. */
export function watchRefusals(watcher: Watcher): () => void {
  watchers.add(watcher);
  return () => void watchers.delete(watcher);
}

export function reportRefusal(refusal: unknown, call: Call): void {
  for (const watcher of watchers) safely('a subscriber', () => watcher(refusal as Refusal, call));
}

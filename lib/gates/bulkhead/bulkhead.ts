import { readOptions, wholeNumberIn } from '../../checks.js';
import { GATE } from '../admission/option.js';
import { BulkheadGate } from './gate.js';

declare const opaque: unique symbol;

/** A shared limit on attempts at once, made by `bulkhead()`. */
export interface Bulkhead {
  readonly [opaque]: 'Bulkhead';
  /** Its limit, and how many attempts run and wait now. */
  stats(): { readonly limit: number; readonly running: number; readonly waiting: number };
}

/** The size of a bulkhead. */
export interface BulkheadOptions {
  /** How many attempts may run at once, from 1 to 1,000,000. Required. */
  limit: number;
  /** How many more may wait their turn, up to 1,000,000. Default: 0. */
  queue?: number | undefined;
}

/**
 * Limits how many attempts run at once. Give the same object, as `bulkhead`, to everything that should
 * share the limit. Calls beyond `limit` and `queue` are refused with `BulkheadFullError`.
 *
 * @example
 * ```ts
 * const render = retriable(renderReport, { bulkhead: bulkhead({ limit: 10, queue: 100 }) });
 * ```
 */
export function bulkhead(options: BulkheadOptions): Bulkhead {
  const readLimit = wholeNumberIn(1, 1_000_000);
  const { limit, queue = 0 } = readOptions(options, 'bulkhead()', {
    limit: readLimit,
    queue: wholeNumberIn(0, 1_000_000),
  });
  const gate = new BulkheadGate(readLimit(limit, 'limit', 'bulkhead()'), queue);
  return Object.freeze({ [GATE]: gate, stats: () => gate.stats() }) as unknown as Bulkhead;
}

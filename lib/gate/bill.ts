import type { Permit } from './gate.js';

/** What an attempt has paid, where its result may correct that. */
export interface Bill {
  /** Set if the result is a stream. Whoever follows that settles the bill, and the attempt's outcome does not. */
  isForStream: boolean;
  /** With no `last` result or item, the cost stays. */
  settle(last?: { readonly item: unknown }): void;
}

export const billOf = (permit: Permit | undefined) => (permit as { bill?: Bill } | undefined)?.bill;

import { refuse } from '../checks.js';
import type { Bill } from '../gate/bill.js';
import { safely } from '../observe/safely.js';
import type { Charge } from './estimate.js';

export const isEstimate = ({ resource }: Charge) => resource.usage.settings.actualCost !== undefined;

/** Replaces what one attempt has paid with what its result says. */
export class ActualCost implements Bill {
  isForStream = false;
  private isOpen = true;
  /** When each was paid, on its limit's clock. */
  private readonly times: number[];

  constructor(
    private readonly label: string,
    private readonly charges: readonly Charge[],
    private readonly paidAt: number,
  ) {
    this.times = charges.map(({ resource }) => paidAt + resource.usage.skipped);
    for (const { resource } of charges) resource.unsettled++;
  }

  settle(last?: { readonly item: unknown }): void {
    for (const [index, { resource: quota, cost }] of this.charges.entries()) {
      if (this.isOpen) quota.unsettled--;
      // The work is done and its result is good, so a fault here must not fail the call.
      if (last) {
        safely(`the actualCost for ${this.label}`, () => {
          const actual = quota.usage.settings.actualCost?.call(undefined, last.item) ?? cost;
          if (typeof actual !== 'number' || !(actual >= 0 && actual < Infinity))
            refuse(actual, 'its value', 'rateLimit()', 'return a number from 0 up, or undefined');
          if (actual !== cost) quota.adjust(actual - cost, this.times[index] as number, this.paidAt);
        });
      }
      quota.wake();
    }
    this.isOpen = false;
  }
}

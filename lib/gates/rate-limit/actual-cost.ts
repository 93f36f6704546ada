import { refuse, type AnyFunction } from '../../checks.js';
import { field } from '../../classify/inspect.js';
import type { PendingCost } from '../admission/pending-cost.js';
import { safely, warn } from '../../observe/safely.js';
import type { Charge } from './estimate.js';

const NO_COST_IN_RESPONSE =
  'gives its actualCost a Response whose body is unread, and got no number back, so the estimate stands; ' +
  'read the cost from a header, or put the rate limit on the method that parses the body.';

/** The `actualCost` functions that have been given a response. Only the first response can cause a warning. */
const triedOnResponse = /* @__PURE__ */ new WeakSet();

export function isEstimate({ resource }: Charge): boolean {
  return resource.usage.settings.actualCost !== undefined;
}

/** A charge, with the time on its limit's clock at which it was paid. */
interface PaidCharge extends Charge {
  readonly paidAtOnLimitClock: number;
}

/** Replaces what one attempt has paid with what its result says that it cost. */
export class ActualCost implements PendingCost {
  isDeferredToStream = false;
  private isPending = true;
  private readonly charges: readonly PaidCharge[];

  constructor(
    private readonly label: string,
    charges: readonly Charge[],
    private readonly paidAt: number,
  ) {
    this.charges = charges.map((charge) => ({
      ...charge,
      paidAtOnLimitClock: paidAt + charge.resource.usage.skipped,
    }));
    for (const { resource } of charges) resource.unsettled++;
  }

  deferToStream(): void {
    this.isDeferredToStream = true;
  }

  settle(last?: { readonly item: unknown }): void {
    for (const charge of this.charges) {
      if (this.isPending) charge.resource.unsettled--;
      // The work is done and its result is good, so a fault in the user's function must not fail the call.
      if (last) safely(`the actualCost for ${this.label}`, () => this.correct(charge, last.item));
      charge.resource.wake();
    }
    this.isPending = false;
  }

  private correct({ resource: quota, cost, paidAtOnLimitClock }: PaidCharge, result: unknown): void {
    const actual = this.ask(quota.usage.settings.actualCost as AnyFunction, result) ?? cost;
    const isValid = typeof actual === 'number' && actual >= 0 && actual < Infinity;
    if (!isValid) refuse(actual, 'its value', 'rateLimit()', 'return a number from 0 up, or undefined');
    if (actual !== cost) quota.adjust(actual - cost, paidAtOnLimitClock, this.paidAt);
  }

  /** A function that was written for the parsed body finds nothing in a response, and its author must hear of that. */
  private ask(actualCost: AnyFunction, result: unknown): unknown {
    let answer: unknown;
    try {
      answer = actualCost(result);
      return answer;
    } finally {
      const isGoodResponse = field(result, 'ok') === true && field(result, 'bodyUsed') !== undefined;
      if (isGoodResponse && !triedOnResponse.has(actualCost)) {
        triedOnResponse.add(actualCost);
        if (!Number.isFinite(answer)) warn(`${this.label} ${NO_COST_IN_RESPONSE}`);
      }
    }
  }
}

import type { Permit, RetryDecision } from '../admission/gate.js';
import type { GatedCall } from '../admission/gated-call.js';
import { GATE } from '../admission/option.js';
import type { GateWithSeams } from '../admission/seams.js';

declare const opaque: unique symbol;

/** A shared allowance of retries, made by `retryBudget()`. */
export interface RetryBudget {
  readonly [opaque]: 'RetryBudget';
}

/** The accounts of a budget. */
export interface Ledger {
  /** The retries that `explain()` may take for granted. */
  readonly assured?: number;
  /** A call has made its first attempt. */
  deposit(): void;
  /** Pays for one retry, if the budget can. */
  withdraw(): boolean;
  /** How an attempt went, for a budget that learns. */
  observe?(attempt: { readonly failed: boolean; readonly wasRetry: boolean }): void;
}

interface BudgetedCall extends GatedCall {
  /** The number of the call's latest attempt. */
  readonly attempt: number;
}

/** Lets every attempt in, and has its say when a retry is decided. */
export class BudgetGate implements GateWithSeams {
  readonly name = 'budget';
  readonly reason = 'budget';

  constructor(readonly ledger: Ledger) {}

  enter(call: BudgetedCall): Permit {
    const { ledger } = this;
    return {
      start() {
        if (!call.hasRun) ledger.deposit();
      },
      end(outcome) {
        const failed = outcome?.isRetriable;
        const wasRetry = call.attempt > 1;
        if (failed !== undefined) ledger.observe?.({ failed, wasRetry });
        return undefined;
      },
    };
  }

  admitsAll(): boolean {
    return true;
  }

  decideRetry(): RetryDecision {
    return { isAllowed: this.ledger.withdraw() };
  }

  caveat(attempts: number): string | undefined {
    const retries = attempts - 1;
    return retries > (this.ledger.assured ?? 0) ? 'the retry budget can end it sooner' : undefined;
  }
}

export function budgetOf(ledger: Ledger): RetryBudget {
  return Object.freeze({ [GATE]: new BudgetGate(ledger) }) as unknown as RetryBudget;
}

import type { Gate, GatedCall, Permit } from '../gate/gate.js';
import { GATE } from '../gate/option.js';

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
  observe?(failed: boolean, wasRetry: boolean): void;
}

/** Lets every attempt in, and has its say when a retry is decided. */
export class BudgetGate implements Gate {
  readonly name = 'budget';
  readonly reason = 'budget';

  constructor(readonly ledger: Ledger) {}

  enter(call: GatedCall): Permit {
    const { ledger } = this;
    return {
      start() {
        if (!call.hasRun) ledger.deposit();
      },
      end(outcome) {
        if (outcome?.retriable !== undefined) ledger.observe?.(outcome.retriable, call.attempt > 1);
      },
    };
  }

  admitsAll(): boolean {
    return true;
  }

  caveat(attempts: number): string | undefined {
    return attempts - 1 > (this.ledger.assured ?? 0) ? 'the retry budget can end it sooner' : undefined;
  }

  allowsRetry(): boolean {
    return this.ledger.withdraw();
  }
}

export function budgetOf(ledger: Ledger): RetryBudget {
  return Object.freeze({ [GATE]: new BudgetGate(ledger) }) as unknown as RetryBudget;
}

// The budget of `httpPolicy()`. It acts as a default `retryBudget()` until it is strained, which is when a busy client
// wants far more retries than the default allows. A strained budget paces retries by successes, and pauses all retries
// for one second in ten. While calls do clearly worse in those pauses, each retry that succeeds is refunded.
import { seams } from '../admission/seams.js';
import { now, wallTime } from '../../time/clock.js';
import { TimeWindow } from '../../time/window.js';
import { Allowance } from './budget.js';
import { Comparison } from './comparison.js';
import { budgetOf, type Ledger, type RetryBudget } from './gate.js';

const PAUSE = 1000;
const CYCLE = 10_000;
// With fewer calls in the allowance's period, a pause holds too few calls to learn from.
const MIN_CALLS = 500;
// With fewer retries wanted for each retry allowed, the pauses would cost more than the refunds could win.
const MIN_DEMAND = 1.25;
// While half of the calls succeed, this comes to the allowance's 0.2 retries a call. With fewer successes it is less.
const RETRIES_PER_SUCCESS = 0.4;
// A longer burst of retries could push an overloaded server far enough to open the circuit.
const MAX_SAVED = 10;

// Pauses go by the time of day, so that all the clients of a server pause together, and see their joint effect.
const isPaused = () => wallTime() % CYCLE < PAUSE;

class LearningLedger implements Ledger {
  private readonly allowance = new Allowance();
  private readonly wanted = new TimeWindow(this.allowance.period);
  private readonly comparison = new Comparison();
  private strainedUntil = -Infinity;
  /** How many of the allowance's retries a strained budget may spend now. First attempts earn them by succeeding. */
  private earned = 0;
  /** Retries that may be spent on top of the allowance. */
  private refunds = 0;

  deposit(): void {
    this.allowance.deposit();
    const time = now();
    if (time < this.strainedUntil) this.comparison.addCall(time, isPaused());
  }

  withdraw(): boolean {
    const { allowance, wanted } = this;
    const time = now();
    wanted.expire(time).add(time);
    if (time >= this.strainedUntil) this.refunds = 0;
    const isStrained =
      allowance.callCount() >= MIN_CALLS && wanted.total > MIN_DEMAND * allowance.allowedRetries();
    if (!isStrained) return allowance.withdraw();

    this.strainedUntil = time + PAUSE;
    if (isPaused()) return false;
    if (this.refunds > 0) {
      this.refunds--;
      return true;
    }
    if (this.earned < 1) return false;
    const isAllowed = allowance.withdraw();
    if (isAllowed) this.earned--;
    return isAllowed;
  }

  observe({ failed, wasRetry }: { failed: boolean; wasRetry: boolean }): void {
    if (!wasRetry && !failed) this.earned = Math.min(this.earned + RETRIES_PER_SUCCESS, MAX_SAVED);
    const time = now();
    if (time >= this.strainedUntil) return;
    this.comparison.addOutcome(time, isPaused(), failed, wasRetry);
    const mayRefund = wasRetry && !failed && this.refunds < MAX_SAVED;
    if (mayRefund && this.comparison.favoursRetries(time)) this.refunds++;
  }
}

export function learningBudget(): RetryBudget {
  let ledger = new LearningLedger();
  let resetsSeen = seams.resets;
  // The user never sees this budget, so `reset()` must refill the budget between tests.
  const current = () => {
    if (resetsSeen !== seams.resets) {
      ledger = new LearningLedger();
      resetsSeen = seams.resets;
    }
    return ledger;
  };
  return budgetOf({
    // The retries that the default allowance gives to a lone call: 1 a second, over 10 s.
    assured: 10,
    deposit: () => current().deposit(),
    withdraw: () => current().withdraw(),
    observe: (attempt) => current().observe(attempt),
  });
}

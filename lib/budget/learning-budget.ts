// The budget of `httpPolicy()`. It is a default `retryBudget()` until it is strained: a busy client wants
// far more retries than that allows. It then paces its retries by its successes, and pauses them for one
// second in ten. While calls do clearly worse in the pauses, each retry that succeeds pays for another.
import { seams } from '../gate/seams.js';
import { now, wallTime } from '../time/clock.js';
import { TimeWindow } from '../time/window.js';
import { Allowance } from './budget.js';
import { Comparison } from './comparison.js';
import { budgetOf, type Ledger, type RetryBudget } from './gate.js';

const PAUSE = 1000;
const CYCLE = 10_000;
// With fewer calls in the allowance's period, a pause holds too few to learn from.
const MIN_CALLS = 500;
// With less demand for each retry allowed, the pauses would cost more than the refunds could win.
const MIN_DEMAND = 1.25;
// Retries for each first attempt that succeeds: the allowance's 0.2 a call while half do, and fewer after.
const PACE = 0.4;
// A longer burst of retries could push an overloaded server far enough to open the circuit.
const MAX_SAVED = 10;

// By the time of day, so that all the clients of a server pause together, and see their joint effect on it.
const isPause = () => wallTime() % CYCLE < PAUSE;

class LearningLedger implements Ledger {
  private readonly allowance = new Allowance();
  private readonly wanted = new TimeWindow(this.allowance.period);
  private readonly comparison = new Comparison();
  private strainedUntil = -Infinity;
  /** How many of the allowance's retries the pace lets through now. */
  private paced = 0;
  private refunds = 0;

  deposit(): void {
    this.allowance.deposit();
    const time = now();
    if (time < this.strainedUntil) this.comparison.addCall(time, isPause());
  }

  withdraw(): boolean {
    const { allowance, wanted } = this;
    const time = now();
    wanted.expire(time).add(time);
    if (time >= this.strainedUntil) this.refunds = 0;
    if (allowance.callCount() < MIN_CALLS || wanted.total <= MIN_DEMAND * allowance.size()) {
      return allowance.withdraw();
    }
    this.strainedUntil = time + PAUSE;
    if (isPause()) return false;
    if (this.refunds > 0) this.refunds--;
    else if (this.paced >= 1 && allowance.withdraw()) this.paced--;
    else return false;
    return true;
  }

  observe(failed: boolean, wasRetry: boolean): void {
    if (!wasRetry && !failed) this.paced = Math.min(this.paced + PACE, MAX_SAVED);
    const time = now();
    if (time >= this.strainedUntil) return;
    this.comparison.addOutcome(time, isPause(), failed, wasRetry);
    if (wasRetry && !failed && this.refunds < MAX_SAVED && this.comparison.favoursRetries(time))
      this.refunds++;
  }
}

export function learningBudget(): RetryBudget {
  let ledger = new LearningLedger();
  let { resets } = seams;
  // The user never sees this budget, so `reset()` must refill it between their tests.
  const current = () => {
    if (resets !== seams.resets) [ledger, resets] = [new LearningLedger(), seams.resets];
    return ledger;
  };
  return budgetOf({
    // What the default allowance gives to a call that has it to itself.
    assured: 10,
    deposit: () => current().deposit(),
    withdraw: () => current().withdraw(),
    observe: (failed, wasRetry) => current().observe(failed, wasRetry),
  });
}

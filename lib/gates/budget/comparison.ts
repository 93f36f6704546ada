import { TimeWindow } from '../../time/window.js';

/** How far back calls are compared, in ms. */
const PERIOD = 20_000;
/** By how many standard errors retrying must do better than pausing. */
const STANDARD_ERRORS = 2;
/** The largest variance that a call's success, which is 0 or 1, can have. */
const MAX_VARIANCE = 0.25;
// If a larger share of calls still awaits a first answer, a queue is growing: 1% is 200 ms of the 20 s.
const MAX_UNANSWERED_SHARE = 0.01;

/** The calls on one side of the comparison. */
class Sample {
  readonly calls = new TimeWindow(PERIOD);
  readonly successes = new TimeWindow(PERIOD);

  at(time: number): { calls: number; successRate: number } {
    const calls = this.calls.expire(time).total;
    const successes = this.successes.expire(time).total;
    return { calls, successRate: successes / calls };
  }
}

/** Compares the success rate of calls while retries are allowed with the rate while retries are paused. */
export class Comparison {
  private readonly retrying = new Sample();
  private readonly paused = new Sample();
  private readonly firstAnswers = new TimeWindow(PERIOD);

  addCall(time: number, isPaused: boolean): void {
    const sample = isPaused ? this.paused : this.retrying;
    sample.calls.add(time);
  }

  addOutcome(time: number, isPaused: boolean, failed: boolean, wasRetry: boolean): void {
    const sample = isPaused ? this.paused : this.retrying;
    if (!failed) sample.successes.add(time);
    if (!wasRetry) this.firstAnswers.add(time);
  }

  /** Whether retries bring more successes than chance explains, and no queue is building up. */
  favoursRetries(time: number): boolean {
    const retrying = this.retrying.at(time);
    const paused = this.paused.at(time);
    const calls = retrying.calls + paused.calls;
    const unanswered = calls - this.firstAnswers.expire(time).total;
    if (unanswered > MAX_UNANSWERED_SHARE * calls) return false;
    // With an empty sample the standard error is infinite, and so nothing is favoured.
    const standardError = Math.sqrt(MAX_VARIANCE / retrying.calls + MAX_VARIANCE / paused.calls);
    const gain = retrying.successRate - paused.successRate;
    return gain > STANDARD_ERRORS * standardError;
  }
}

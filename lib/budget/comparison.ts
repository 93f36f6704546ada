import { TimeWindow } from '../time/window.js';

const MEMORY = 20_000;
const STANDARD_ERRORS = 2;
// Answers that fall this far behind their calls mean that a queue is growing: 200 ms in the 20 s.
const MAX_BACKLOG = 0.01;

class Sample {
  readonly calls = new TimeWindow(MEMORY);
  readonly successes = new TimeWindow(MEMORY);

  at(time: number): { calls: number; rate: number } {
    const calls = this.calls.expire(time).total;
    return { calls, rate: this.successes.expire(time).total / calls };
  }
}

/** Compares how often calls succeed while they are retried with how often they do while retries pause. */
export class Comparison {
  private readonly retrying = new Sample();
  private readonly paused = new Sample();
  private readonly firstAnswers = new TimeWindow(MEMORY);

  addCall(time: number, paused: boolean): void {
    (paused ? this.paused : this.retrying).calls.add(time);
  }

  addOutcome(time: number, paused: boolean, failed: boolean, wasRetry: boolean): void {
    if (!failed) (paused ? this.paused : this.retrying).successes.add(time);
    if (!wasRetry) this.firstAnswers.add(time);
  }

  /** Whether retries bring more successes than chance explains, and no queue is building up. */
  favoursRetries(time: number): boolean {
    const retrying = this.retrying.at(time);
    const paused = this.paused.at(time);
    const calls = retrying.calls + paused.calls;
    if (calls - this.firstAnswers.expire(time).total > MAX_BACKLOG * calls) return false;
    // 0.25 is the most that one call's success can vary. With an empty sample the error is infinite.
    const standardError = Math.sqrt(0.25 / retrying.calls + 0.25 / paused.calls);
    return retrying.rate - paused.rate > STANDARD_ERRORS * standardError;
  }
}

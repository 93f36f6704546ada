import { SECOND, type Sample, type Signal } from '../sample.js';

// A stretch can be judged once it has lasted a second, and this many have failed.
const EVIDENCE = 6;

/** The answers from one failure on. Failures of another kind count as accepted, since they have another cause. */
export class Stretch {
  readonly signal: Signal;
  answers = 0;
  private failures = 0;
  private readonly began: number;
  private elapsed = 0;

  constructor({ signal, endedAt }: Sample) {
    [this.signal, this.began] = [signal, endedAt];
  }

  /** The share that failed. */
  get share(): number {
    return this.failures / this.answers;
  }

  /** The rate of those that did not. */
  get accepted(): number {
    return (this.answers - this.failures) / this.elapsed;
  }

  get isFlood(): boolean {
    return this.failures > 2 * EVIDENCE && 2 * this.failures > this.answers;
  }

  /** Says whether it is now long enough. */
  add({ signal, endedAt, running }: Sample): boolean {
    this.answers++;
    if (signal === this.signal) this.failures++;
    this.elapsed = endedAt - this.began;
    // Errors often come long before the successes that were sent with them.
    const hasSuccesses = this.answers - this.failures > Math.min(EVIDENCE, running);
    return (
      this.elapsed >= SECOND && hasSuccesses && (this.failures >= EVIDENCE || this.share < 1 / EVIDENCE ** 2)
    );
  }
}

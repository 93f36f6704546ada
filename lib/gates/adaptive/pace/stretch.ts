import { SECOND, type Sample, type Signal } from '../sample.js';

// A stretch can be judged once it has lasted a second, and this many attempts have failed and this many have not.
const ENOUGH = 6;

/** The answers from one failure on. Failures of another kind count as accepted, since they have another cause. */
export class Stretch {
  answers = 0;
  private failures = 0;
  private endedAt: number;
  private running = 0;

  constructor(
    readonly signal: Signal,
    private readonly startedAt: number,
  ) {
    this.endedAt = startedAt;
  }

  get failingShare(): number {
    return this.failures / this.answers;
  }

  get acceptedRate(): number {
    return (this.answers - this.failures) / (this.endedAt - this.startedAt);
  }

  /** Whether most attempts are failing, and so many that the rest of the stretch is not worth waiting for. */
  get isFlood(): boolean {
    return this.failures > 2 * ENOUGH && this.failingShare > 1 / 2;
  }

  get isLongEnough(): boolean {
    // Errors often come long before the successes that were sent with them.
    const awaitsSuccesses = this.answers - this.failures <= Math.min(ENOUGH, this.running);
    if (this.endedAt - this.startedAt < SECOND || awaitsSuccesses) return false;
    const areFailuresRare = this.failingShare < 1 / ENOUGH ** 2;
    return this.failures >= ENOUGH || areFailuresRare;
  }

  add({ signal, endedAt, running }: Sample): void {
    this.answers++;
    if (signal === this.signal) this.failures++;
    this.endedAt = endedAt;
    this.running = running;
  }
}

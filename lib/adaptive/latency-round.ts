import type { Sample } from './sample.js';

const KEPT = 32;
const ENOUGH = 8;

/** The answers and timeouts of about a tenth of the timeout. */
export class LatencyRound {
  answers = 0;
  successes = 0;
  totalLatency = 0;
  /** Of the latest success. */
  lastLatency = 0;
  private hasFastAnswer = false;
  private readonly latencies: number[] = [];

  constructor(
    readonly began: number,
    readonly runningAtFirst: number,
  ) {}

  /** The latency that the fastest quarter stay under. Calls that are slow by nature leave it alone; a queue cannot. */
  get fast(): number | undefined {
    return this.latencies.sort((a, b) => a - b)[this.latencies.length >> 2];
  }

  /** Half as many will do if all are slow, so that a client with few calls does not notice a queue too late. */
  get hasEnough(): boolean {
    return this.answers >= (this.hasFastAnswer || this.successes === 0 ? ENOUGH : ENOUGH / 2);
  }

  add({ signal, startedAt, endedAt }: Sample, target: number): void {
    const latency = endedAt - startedAt;
    this.answers++;
    this.totalLatency += latency;
    this.hasFastAnswer ||= latency <= target;
    if (signal === 'success') this.latencies[this.successes++ % KEPT] = this.lastLatency = latency;
  }
}

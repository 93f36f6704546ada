// Latency is measured in rounds of attempts that started together. Rounds of answers that came together would show a
// single step up as a steady climb, since the quickest answers to it come first.
import type { Sample } from '../sample.js';

const MIN_SIZE = 8;
const MAX_SIZE = 32;
const MIN_MEASURED = 4;
const ROUNDS_PER_TIMEOUT = 20;
// Cancelled attempts are never heard of, so a round may never be complete.
const MAX_ROUNDS = 2 * ROUNDS_PER_TIMEOUT;

export class LatencyRound {
  size = 0;
  isClosed = false;
  private errors = 0;
  private timeouts = 0;
  /** Of the successes, from the least. */
  private readonly latencies: number[] = [];

  constructor(
    readonly began: number,
    readonly firstNumber: number,
    /** The limit that its attempts started under. */
    readonly limit: number,
  ) {}

  get fastest(): number {
    return this.latencyAt(0);
  }

  /** What the fastest quarter stay under. Calls that are slow by nature leave it alone; a queue cannot. */
  get fast(): number {
    return this.latencyAt(1 / 4);
  }

  get median(): number {
    return this.latencyAt(1 / 2);
  }

  get isComplete(): boolean {
    return this.isClosed && this.latencies.length + this.timeouts + this.errors === this.size;
  }

  /** Whether `fast` is known. It stays infinite if all timed out. Errors say nothing: they often skip the queue. */
  get isMeasured(): boolean {
    if (!this.isClosed || this.size - this.errors < MIN_MEASURED) return false;
    return this.fast < Infinity || this.isComplete;
  }

  includes(number: number): boolean {
    return number >= this.firstNumber && number < this.firstNumber + this.size;
  }

  add({ signal, number, startedAt, endedAt }: Sample): void {
    if (!this.includes(number)) return;
    if (signal === 'timeout') this.timeouts++;
    else if (signal !== 'success') this.errors++;
    else {
      this.latencies.push(endedAt - startedAt);
      this.latencies.sort((a, b) => a - b);
    }
  }

  /** Infinite until that share has answered. */
  private latencyAt(share: number): number {
    return this.latencies[Math.floor(share * (this.size - this.errors - this.timeouts))] ?? Infinity;
  }
}

export class LatencyRounds {
  private rounds: LatencyRound[] = [];
  private newest: LatencyRound | undefined = undefined;
  private measuredUpTo = 0;

  started(time: number, number: number, timeout: number, limit: number): void {
    const isDue = this.newest !== undefined && time - this.newest.began >= timeout / ROUNDS_PER_TIMEOUT;
    if (isDue && (this.newest as LatencyRound).size >= MIN_SIZE) this.closeNewest();
    const round = (this.newest ??= this.begin(time, number, limit));
    if (!round.isClosed) round.isClosed = ++round.size >= (isDue ? MIN_SIZE : MAX_SIZE);
  }

  includes(number: number): boolean {
    return this.rounds.some((round) => round.includes(number));
  }

  /** Gives a round if it has now been measured, and is the newest that has. */
  add(sample: Sample): LatencyRound | undefined {
    let measured;
    for (const round of this.rounds) {
      round.add(sample);
      if (round.firstNumber > this.measuredUpTo && round.isMeasured) measured = round;
    }
    if (measured) this.measuredUpTo = measured.firstNumber;
    return measured;
  }

  /** The next attempt begins a new round. */
  closeNewest(): void {
    if (this.newest) this.newest.isClosed = true;
    this.newest = undefined;
  }

  private begin(time: number, number: number, limit: number): LatencyRound {
    const round = new LatencyRound(time, number, limit);
    const underWay = this.rounds.filter((old) => !old.isComplete || old.firstNumber > this.measuredUpTo);
    this.rounds = [...underWay, round].slice(-MAX_ROUNDS);
    return round;
  }
}

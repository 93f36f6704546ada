import type { Sample } from '../sample.js';

const MIN_ANSWERS = 20;

/** How a stretch of attempts went. */
export interface Round {
  readonly answers: number;
  /** The share that failed. */
  readonly share: number;
  /** The rates of answers and of successes. */
  readonly rate: number;
  readonly goodput: number;
  /** The longest that an answer took. */
  readonly slowest: number;
}

export function pooled(a: Round, b: Round): Round {
  const answers = a.answers + b.answers;
  const share = (a.share * a.answers + b.share * b.answers) / answers;
  return {
    answers,
    share,
    rate: (a.rate + b.rate) / 2,
    goodput: (a.goodput + b.goodput) / 2,
    slowest: Math.max(a.slowest, b.slowest),
  };
}

/** The standard error of a round's share, if `share` is the true one. */
export const noiseOf = (share: number, { answers }: Round) => Math.sqrt((share * (1 - share)) / answers);

/** By how many standard errors fewer failed `after` than `before`. */
export function improvement(before: Round, after: Round): number {
  const { share } = pooled(before, after);
  return (
    (before.share - after.share) / Math.sqrt(share * (1 - share) * (1 / before.answers + 1 / after.answers))
  );
}

/** Cuts attempts into rounds, from the first failure on. */
export class Rounds {
  private began: number | undefined = undefined;
  private answers = 0;
  private failures = 0;
  private slowest = 0;
  private firstNumber = 0;
  private lastNumber = 0;

  /** Gives the round that `sample` completes, if it does. */
  add({ signal, number, startedAt, endedAt }: Sample, minLength: number): Round | undefined {
    const failed = signal !== 'success';
    this.lastNumber = Math.max(this.lastNumber, number);
    if ((this.began === undefined && !failed) || endedAt < (this.began ??= endedAt)) return undefined;
    if (this.answers === 0) this.firstNumber = this.lastNumber;
    const answers = ++this.answers;
    const failures = failed ? ++this.failures : this.failures;
    const slowest = (this.slowest = Math.max(this.slowest, endedAt - startedAt));
    const elapsed = endedAt - this.began;
    // With no success, it would say nothing of capacity.
    if (answers < MIN_ANSWERS || elapsed < slowest + minLength || failures === answers) return undefined;
    // A coarse clock may not have moved.
    if (elapsed === 0) return undefined;
    this.restartAt(endedAt);
    // While traffic grows, quick errors outnumber the slow successes that were sent with them.
    const sent = Math.max(answers, this.lastNumber - this.firstNumber);
    return {
      answers,
      share: failures / sent,
      rate: answers / elapsed,
      goodput: (answers - failures) / elapsed,
      slowest,
    };
  }

  restartAt(time: number): void {
    this.began = time;
    this.answers = this.failures = this.slowest = 0;
  }
}

// A 503 looks the same whether our load caused it or not. So when many attempts keep failing, a short trial at a
// lower rate finds out. If far fewer then fail, it is overload, and the rate is kept near what succeeds. If not, it
// is chance: that share is expected from then on, and nothing is held back.
import { improvement, noiseOf, pooled, Rounds, type Round } from './round.js';
import { MIN_RATE, OverloadPace } from './overload-pace.js';
import type { Sample } from '../sample.js';

// Failures above the expected, as a share of what would have succeeded, that are not worth a trial.
const TOLERATED = 0.1;
// Three such rounds outlast a brief outage.
const MIN_ROUND = 500;
const BAD_ROUNDS = 3;
// A trial runs at this share of what was succeeding, but at no less than the next of what was sent.
const TRIAL_SHARE = 0.75;
const LEAST_SHARE = { steady: 1 / 8, batch: 1 / 50 };
// A trial must cure this share of what chance spares, and do so by this many standard errors.
const LEAST_CURE = 0.08;
const CONVINCING = 2.5;
// Between these it is too close to call, and goes on for a few rounds more.
const UNCLEAR = { from: 1.2, to: 3 };
const MAX_TRIAL_ROUNDS = 3;
// Even where nothing is expected to fail, a round is as noisy as if this share were.
const LEAST_EXPECTED = 0.02;

interface Trial {
  readonly rate: number;
  readonly before: Round;
  readonly rounds: Round[];
}

export class FailurePace {
  private readonly rounds = new Rounds();
  /** The share that fails at any rate. */
  private expected = 0;
  /** The latest rounds in a row in which too many failed. */
  private bad: Round[] = [];
  private trial: Trial | undefined = undefined;
  private pace: OverloadPace | undefined = undefined;

  get rate(): number {
    return (this.trial ?? this.pace)?.rate ?? Infinity;
  }

  /** The least time from one start to the next. */
  intervalAt(time: number): number {
    return 1 / (this.rate * (this.pace?.chance.factorAt(time) ?? 1));
  }

  /** The rate that the dependency is known to be held to. */
  get capacity(): number {
    return this.pace?.isConfirmed ? this.pace.rate : Infinity;
  }

  record(sample: Sample, isBatch: boolean): void {
    // Some calls fail however often they are tried, and their retries come and go with the budget.
    if (sample.attempt > 1 && sample.signal !== 'success') return;
    const { trial, pace } = this;
    pace?.adjust(sample);
    // A batch has no time to lose, since it is burning through its list, and its calls are waiting anyway.
    const round = this.rounds.add(sample, isBatch && this.rate === Infinity ? 0 : MIN_ROUND);
    if (round === undefined) return;
    if (trial) return this.judge(trial, round);
    if (pace === undefined) return this.watch(round, sample.endedAt, isBatch);
    const expected = pace.review(round, sample);
    if (expected !== undefined) [this.expected, this.pace] = [expected, undefined];
  }

  private watch(round: Round, time: number, isBatch: boolean): void {
    const { expected } = this;
    const { share, goodput } = round;
    const noise = noiseOf(Math.min(Math.max(LEAST_EXPECTED, expected), 1 - LEAST_EXPECTED), round);
    if (share < expected - 2 * noise) this.expected += (share - expected) / 3;
    if (share <= expected + TOLERATED * (1 - expected) + 1.5 * noise) this.bad = [];
    else if (this.bad.push(round) === BAD_ROUNDS) {
      // The first of them may have used up the server's slack.
      const before = this.bad.splice(0).slice(1).reduce(pooled);
      const least = before.rate * LEAST_SHARE[isBatch ? 'batch' : 'steady'];
      this.trial = { rate: Math.max(TRIAL_SHARE * goodput, least, MIN_RATE), before, rounds: [] };
      // The answers to the old rate are skipped.
      this.rounds.restartAt(time + round.slowest);
    }
  }

  private judge({ rate, before, rounds }: Trial, round: Round): void {
    rounds.push(round);
    const during = rounds.reduce(pooled);
    const isCured = before.share - during.share > LEAST_CURE * (1 - during.share);
    const evidence = isCured ? improvement(before, during) : 0;
    if (evidence > UNCLEAR.from && evidence < UNCLEAR.to && rounds.length < MAX_TRIAL_ROUNDS) return;
    this.trial = undefined;
    const served = Math.max(rate / TRIAL_SHARE, before.goodput / (1 - during.share));
    if (evidence < CONVINCING) this.expected = pooled(before, during).share;
    else this.pace = new OverloadPace(served, before, during);
  }
}

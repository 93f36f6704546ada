// A 503 looks the same whether our load caused it or not. So when many attempts keep failing, a short trial at a
// lower rate finds out. If far fewer then fail, it is overload, and the rate is kept near what succeeds. If not, it
// is chance: that share is expected from then on, and nothing is held back.
import { SECOND, type Sample } from './sample.js';

const MIN_ANSWERS = 20;
// Failures above the expected, as a share of what would have succeeded, that are not worth acting on.
const TOLERATED = 0.1;
const MIN_RATE = 2 / SECOND;

interface Round {
  readonly answers: number;
  /** The share that failed. */
  readonly share: number;
  /** The rate of successes. */
  readonly goodput: number;
}

function pooled(a: Round, b: Round): Round {
  const answers = a.answers + b.answers;
  const share = (a.share * a.answers + b.share * b.answers) / answers;
  return { answers, share, goodput: (a.goodput + b.goodput) / 2 };
}

export class FailurePace {
  rate = Infinity;
  /** The share that fails at any rate. */
  private expected = 0;
  /** Whether failures came back when the rate was raised after a trial. An outage that has ended passes a trial too. */
  private isConfirmed = false;
  private began: number | undefined = undefined;
  private answers = 0;
  private failures = 0;
  private slowest = 0;
  /** The latest rounds in a row in which too many failed. */
  private bad: Round[] = [];
  /** How it went with nothing held back, which a pace has to beat. */
  private unpaced: Round | undefined = undefined;
  private trial: { readonly before: Round; roundsLeft: number } | undefined = undefined;
  private growth = 0;

  /** The rate that the dependency is known to be held to. */
  get capacity(): number {
    return this.isConfirmed ? this.rate : Infinity;
  }

  record({ signal, startedAt, endedAt, waiting }: Sample): void {
    const failed = signal !== 'success';
    if ((this.began === undefined && !failed) || endedAt < (this.began ??= endedAt)) return;
    const answers = ++this.answers;
    const failures = failed ? ++this.failures : this.failures;
    this.slowest = Math.max(this.slowest, endedAt - startedAt);
    const { rate, slowest } = this;
    const elapsed = endedAt - this.began;
    // With no pace, a round outlasts a brief outage. With no success, it would say nothing of capacity.
    const shortest = slowest + (rate === Infinity ? 500 : 200);
    if (answers < MIN_ANSWERS || elapsed < shortest || failures === answers) return;

    this.judge({ answers, share: failures / answers, goodput: (answers - failures) / elapsed }, waiting > 0);
    // After a cut, the answers to the old rate are skipped.
    this.began = this.rate < rate ? endedAt + slowest : endedAt;
    this.answers = this.failures = this.slowest = 0;
  }

  private judge(round: Round, isNeeded: boolean): void {
    const { expected, trial } = this;
    if (trial) return this.judgeTrial(trial, round);
    const noise = Math.sqrt(Math.max(0.02, expected * (1 - expected)) / round.answers);
    const isBad = round.share > expected + TOLERATED * (1 - expected) + 1.5 * noise;
    // A server with so many slots serves most when it is asked for far more, and its refusals may cost it nothing.
    const { goodput = 0, share = 0 } = (this.rate < Infinity && this.unpaced) || {};
    const isBehind = round.goodput < goodput && round.share < share - noise;
    if (isBad && !isBehind) return this.lower(round);

    const followsCut = this.bad.length > 0 && this.rate < Infinity && !isBad;
    if (followsCut || round.share < expected - 2 * noise) this.expected += (round.share - expected) / 3;
    if (isBehind && isNeeded) this.growth = Math.max(this.growth, Math.min(0.5, goodput / round.goodput - 1));
    this.bad = [];
    this.raise(round.goodput / (1 - round.share), isNeeded);
  }

  private lower(round: Round): void {
    const isPaced = this.rate < Infinity;
    if (this.bad.push(round) >= (isPaced ? 2 : 3)) {
      const before = isPaced ? round : this.bad.slice(1).reduce(pooled);
      if (!isPaced) this.unpaced = before;
      // Where there has been overload, the cause may be another client that has yet to slow down.
      this.trial = { before, roundsLeft: isPaced ? 4 : 1 };
      this.rate = Math.max(0.75 * round.goodput, round.goodput / (1 - round.share) / 8, MIN_RATE);
      this.bad = [];
    } else if (isPaced) {
      this.rate = Math.max(0.6 * this.rate, round.goodput / (1 - this.expected), MIN_RATE);
      [this.isConfirmed, this.growth] = [true, 0.03];
    }
  }

  private judgeTrial(trial: NonNullable<FailurePace['trial']>, round: Round): void {
    const { before } = trial;
    const { share } = pooled(before, round);
    const standardError = Math.sqrt(share * (1 - share) * (1 / round.answers + 1 / before.answers));
    const fall = before.share - round.share;
    if (fall > Math.max(TOLERATED / 2, 2 * standardError)) {
      [this.expected, this.growth, this.trial] = [round.share, Math.max(0.05, fall / 3), undefined];
      this.rate = Math.max(1.3 * this.rate, before.goodput / (1 - round.share));
    } else if (--trial.roundsLeft === 0) {
      [this.expected, this.trial] = [share, undefined];
      this.lift();
    }
  }

  private raise(sent: number, isNeeded: boolean): void {
    if (!isNeeded && this.rate > 1.5 * sent) return this.lift();
    this.rate = Math.min(this.rate * (1 + this.growth), Math.max(this.rate, 3 * sent));
    this.growth = Math.min(1, 1.5 * this.growth);
  }

  private lift(): void {
    [this.rate, this.isConfirmed] = [Infinity, false];
  }
}

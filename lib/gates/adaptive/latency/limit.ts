// A dependency that queues answers later and later, until it works only for callers that have left. So when even the
// faster answers keep slowing, the calls at once are limited to what keeps them well inside the timeout. The limit follows
// the rule of FAST TCP: it is scaled by the target over the latency, and then raised by a few.
import type { Sample } from '../sample.js';
import { QueueTrial, SAME } from './queue-trial.js';
import { LatencyRounds, type LatencyRound } from './round.js';
import { Throughput } from './throughput.js';
import { LatencyTrend } from './trend.js';

// A share of the timeout, not of the usual latency: clients with different targets would starve each other.
const TARGET = 0.3;
// A small limit gains most from this, so clients that share a queue end up with equal shares.
const INCREMENT = 2.5;
const MIN_LIMIT = 2;
// A limit that may prove needless refuses as if this many times as much got through, and is then raised as far.
const BENEFIT_OF_DOUBT = 2.5;
// In timeouts.
const UNNEEDED_AFTER = 2;

export class LatencyLimit {
  /** Attempts at once. */
  limit = Infinity;
  private readonly rounds = new LatencyRounds();
  private readonly trend = new LatencyTrend();
  private readonly throughput = new Throughput();
  /** Kept for as long as there is a limit. */
  private trial: QueueTrial | undefined = undefined;
  /** The latest round that had a success. */
  private answered: LatencyRound | undefined = undefined;
  private successStartedAt = -Infinity;
  private measuredAt = 0;
  private restrictedAt = -Infinity;
  private neededAt = 0;

  /** The rate that the dependency is known to be held to. */
  get capacity(): number {
    const { trial, throughput } = this;
    if (!trial?.hasQueued) return Infinity;
    return trial.isProven ? throughput.rate : BENEFIT_OF_DOUBT * Math.max(throughput.rate, trial.throughput);
  }

  started(time: number, number: number, timeout: number): void {
    if (timeout < Infinity) this.rounds.started(time, number, timeout, this.limit);
  }

  /** Counts a success unless its latency is wanted, and says whether it did. */
  countUnsampled(number: number): boolean {
    if (this.limit < Infinity || this.rounds.includes(number)) return false;
    this.throughput.count();
    return true;
  }

  record(sample: Sample): void {
    const { startedAt, endedAt, timeout } = sample;
    if (sample.waiting > 0) this.neededAt = endedAt;
    if (sample.signal === 'success') {
      this.throughput.succeeded(endedAt);
      this.successStartedAt = Math.max(this.successStartedAt, startedAt);
    }
    const round = this.rounds.add(sample);
    if (round === undefined || timeout === Infinity) return;
    this.throughput.update(endedAt, timeout);
    // What started before the limit was set cannot show its effect, and a coarse clock may not tell the two apart.
    const missedLimit = round.limit === Infinity && this.limit < Infinity;
    if (round.began >= this.restrictedAt && !missedLimit) this.judge(round, sample);
    if (round.fast < Infinity) this.answered = round;
    this.measuredAt = endedAt;
  }

  private judge(round: LatencyRound, sample: Sample): void {
    const { trial, trend } = this;
    const answeredIn = this.answered?.fast ?? 0;
    const { endedAt, timeout } = sample;
    const target = Math.max(
      TARGET * timeout,
      trend.usual < timeout ? Math.min(SAME * trend.usual, (trend.usual + timeout) / 2) : 0,
    );
    const enough = this.throughput.rate * target;

    if (round.fast === Infinity) {
      // Where later attempts were answered quickly, these hung by chance.
      if (answeredIn <= target && this.successStartedAt >= round.began) return;
      trial?.add(round, timeout, target, false);
      this.restrict(Math.min(this.limit / 2, enough), timeout, sample).hasQueued ||= answeredIn > target;
    } else if (trial === undefined) {
      if (trend.isClimbing(round, sample) && round.fast > target)
        this.restrict(enough, round.fast, sample).hasQueued = true;
    } else if (endedAt - this.neededAt > UNNEEDED_AFTER * timeout) {
      [this.limit, this.trial] = [Infinity, undefined];
      trend.settleAt(Math.min(trend.usual, round.fast));
    } else this.review(trial, round, target, sample);
  }

  private review(trial: QueueTrial, round: LatencyRound, target: number, sample: Sample): void {
    const { timeout, waiting } = sample;
    trial.hasQueued ||= Math.min(round.fast, this.answered?.fast ?? 0) > target && waiting > 0;
    const isTrying = trial.hasQueued && !trial.isProven;
    const aim = isTrying ? (TARGET * timeout) / 2 : target;
    const result = trial.add(round, timeout, aim, round.limit <= MIN_LIMIT + INCREMENT);
    if (result === 'stuck' || (isTrying && result)) {
      if (trial.hasFallen) trial.isProven = true;
      else {
        this.trend.settleAt(trial.latency);
        this.trial = undefined;
        const rate = Math.max(trial.throughput, this.throughput.rate);
        return void this.restrict(BENEFIT_OF_DOUBT * rate * trial.latency, trial.latency, sample);
      }
    }
    // A round's median is known only later.
    if (this.answered && this.answered.median < this.trend.usual) this.trend.settleAt(this.answered.median);
    const least = Math.min(this.limit, trial.leastLimit);
    this.adjust(round, trial.isProven ? target : aim, sample);
    this.limit = Math.max(this.limit, least);
  }

  private restrict(limit: number, latency: number, { endedAt }: Sample): QueueTrial {
    this.limit = Math.max(MIN_LIMIT, limit);
    this.restrictedAt = this.neededAt = endedAt;
    this.rounds.closeNewest();
    return (this.trial ??= new QueueTrial(latency, this.throughput.rate));
  }

  private adjust(round: LatencyRound, target: number, { endedAt, timeout, waiting, running }: Sample): void {
    const { limit } = this;
    const fast = Math.max(1, round.fast);
    const wanted = round.limit * Math.min(2, target / fast) + INCREMENT * (1 - fast / timeout);
    if (wanted > limit && waiting === 0) return;
    // It takes one answer's time to go all the way.
    const moved = limit + (wanted - limit) * Math.min(1, (endedAt - this.measuredAt) / fast);
    this.limit = Math.max(MIN_LIMIT, Math.min(moved, Math.max(limit, 2 * (running + 1))));
  }
}

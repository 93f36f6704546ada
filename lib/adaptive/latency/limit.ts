// A server that queues answers ever later, until it works only for callers that have left. So when even the faster
// answers keep slowing, the calls at once are limited to what keeps them well inside the timeout. The limit follows
// the rule of FAST TCP: it is scaled by the target over the latency, and then raised by a few.
import { LatencyRounds, type LatencyRound } from './round.js';
import { LatencyTrend } from './trend.js';
import { QueueEvidence } from './queue-evidence.js';
import type { Sample } from '../sample.js';
import { Throughput } from './throughput.js';

// Shares of the timeout, not of the usual latency: clients with different targets would starve each other. The
// second is lower, so that latency falls clearly if there is a queue.
const TARGET = 0.3;
const TRIAL_TARGET = 0.2;
const ABOVE_USUAL = 1.3;
// A small limit gains most from this, so clients that share a queue end up with equal shares.
const INCREMENT = 2.5;
const MIN_LIMIT = 2;
// A limit that may prove needless should refuse as little as it can.
const BENEFIT_OF_DOUBT = 2.5;
// A limit that has proved needless must leave room to work off the backlog.
const CATCH_UP = 1.5;
// In timeouts.
const UNNEEDED_AFTER = 2;

export class LatencyLimit {
  /** Attempts at once. */
  limit = Infinity;
  private readonly rounds = new LatencyRounds();
  private readonly trend = new LatencyTrend();
  private readonly throughput = new Throughput();
  /** Kept for as long as there is a limit. */
  private evidence: QueueEvidence | undefined = undefined;
  /** The latest round that had a success. */
  private answered: LatencyRound | undefined = undefined;
  private successStartedAt = -Infinity;
  private measuredAt = 0;
  private restrictedAt = -Infinity;
  private neededAt = 0;

  /** The rate that the dependency is known to be held to. */
  get capacity(): number {
    const { evidence, throughput } = this;
    if (!evidence?.hasQueued) return Infinity;
    if (!evidence.isInDoubt) return throughput.rate;
    return BENEFIT_OF_DOUBT * Math.max(throughput.rate, evidence.bestThroughput);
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
    this.evidence?.add(round, this.throughput.atLeast, sample);
    // What started before the limit was set cannot show its effect, and a coarse clock may not tell the two apart.
    const missedLimit = round.limit === Infinity && this.limit < Infinity;
    if (round.began >= this.restrictedAt && !missedLimit) this.judge(round, sample);
    if (round.fast < Infinity) this.answered = round;
    this.measuredAt = endedAt;
  }

  private judge(round: LatencyRound, sample: Sample): void {
    const { evidence, trend } = this;
    const { endedAt, timeout } = sample;
    const target = this.targetFor(timeout);
    const enough = this.throughput.rate * target;
    const fastBefore = this.answered?.fast ?? 0;

    if (round.fast === Infinity) {
      // Where later attempts were answered quickly, these hung by chance.
      if (fastBefore <= target && this.successStartedAt >= round.began) return;
      const lowered = this.restrict(Math.min(this.limit / 2, enough), round, sample);
      if (fastBefore > target) lowered.answeredLate(sample);
    } else if (evidence === undefined) {
      if (trend.isClimbing(round, sample) && round.fast > target)
        this.restrict(enough, round, sample).answeredLate(sample);
    } else if (endedAt - this.neededAt > UNNEEDED_AFTER * timeout) {
      [this.limit, this.evidence] = [Infinity, undefined];
      trend.settleAt(Math.min(trend.usual, round.fast));
    } else if (evidence.isRefuted) {
      this.evidence = undefined;
      trend.settleAt(Math.max(round.fast, fastBefore));
      this.restrict(CATCH_UP * evidence.bestThroughput * round.fast, round, sample);
    } else {
      if (Math.min(round.fast, fastBefore) > target && sample.waiting > 0) evidence.answeredLate(sample);
      if (this.answered && this.answered.median < trend.usual) trend.settleAt(this.answered.median);
      this.adjust(round, target, sample);
    }
  }

  private targetFor(timeout: number): number {
    const { usual } = this.trend;
    const share = this.evidence?.hasQueued && !this.evidence.isProven ? TRIAL_TARGET : TARGET;
    const reachable = usual < Infinity ? Math.min(ABOVE_USUAL * usual, (usual + timeout) / 2) : 0;
    return Math.max(share * timeout, reachable);
  }

  private restrict(limit: number, round: LatencyRound, sample: Sample): QueueEvidence {
    this.limit = Math.max(MIN_LIMIT, limit);
    this.restrictedAt = this.neededAt = sample.endedAt;
    this.rounds.closeNewest();
    if (this.evidence === undefined) {
      this.evidence = new QueueEvidence();
      this.evidence.add(round, this.throughput.atLeast, sample);
    }
    return this.evidence;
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

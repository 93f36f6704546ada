// The rate for a server that a trial has shown to fail from overload. Each failure lowers it and each success raises
// it, so that it holds still where a little more than the chance share fails.
import { ChanceFailures } from './chance-failures.js';
import { noiseOf, type Round } from './round.js';
import { SECOND, stepFor, type Sample } from '../sample.js';

export const MIN_RATE = 2 / SECOND;
// The failures that the pace aims at, as a share of the attempts that chance spares.
const OVERLOAD_SHARE = 0.08;
// So many failures more are borne at any rate. A low rate gains most from it, so clients end up with equal shares.
const FAIR_FAILURES = 0.5 / SECOND;
// While only chance fails, each round multiplies the boost by this and adds to it. Each failure takes a share off.
const BOOST = { factor: 1.5, added: 0.03, lost: 0.1 };
// The most that one round moves the tolerated share.
const MAX_RISE = 0.04;
const MAX_FALL = 0.03;
// To be further behind what succeeded with no pace means that the server has changed since.
const MAX_SHORTFALL = 0.3;
// A rate this far above the traffic is not needed. Other clients may be back for their share, so it stays a while.
const SPARE = 1.5;
const UNNEEDED_AFTER = 10 * SECOND;

export class OverloadPace {
  /** Whether failures came back as the rate rose. An outage that has ended passes a trial too. */
  isConfirmed = false;
  readonly chance: ChanceFailures;
  /** The share of failures at which the rate holds still. */
  private tolerated: number;
  /** Makes the rate climb faster while only chance fails. */
  private boost: number;
  private latest: Round;
  private failureLatency = 0;
  private neededAt = 0;

  constructor(
    public rate: number,
    /** How it went with nothing held back, which the pace has to beat. */
    private readonly unpaced: Round,
    trial: Round,
  ) {
    this.chance = new ChanceFailures(trial);
    this.tolerated = this.leastTolerated;
    this.boost = unpaced.share - trial.share;
    this.latest = trial;
  }

  private get leastTolerated(): number {
    return this.chance.share + OVERLOAD_SHARE * (1 - this.chance.share);
  }

  private get sent(): number {
    return this.latest.goodput / (1 - this.latest.share);
  }

  adjust(sample: Sample): void {
    const { signal, startedAt, endedAt, waiting } = sample;
    if (this.chance.isDip(startedAt)) return this.chance.record(sample);
    if (this.rate < 2 * MIN_RATE) this.chance.record(sample);
    const step = stepFor(this.rate, 4 * this.failureLatency);
    if (signal !== 'success') {
      this.rate = Math.max(MIN_RATE, this.rate - step * (1 - this.tolerated));
      this.failureLatency += (endedAt - startedAt - this.failureLatency) / 4;
      this.boost *= 1 - BOOST.lost * (1 - this.chance.share);
    } else if (waiting > 0 || this.rate < 2 * this.sent)
      this.rate += step * (this.tolerated + this.boost + FAIR_FAILURES / this.rate);
  }

  /** If the pace is of no more use, gives the share of failures to expect without it. */
  review(round: Round, { waiting, endedAt }: Sample): number | undefined {
    const { unpaced, leastTolerated } = this;
    const chance = this.chance.share;
    const { share, goodput } = (this.latest = round);
    const isClear = share <= Math.max((chance + leastTolerated) / 2, chance + noiseOf(chance, round));
    if (!isClear || waiting > 0 || this.rate <= SPARE * this.sent) this.neededAt = endedAt;
    else if (!this.isConfirmed || endedAt - this.neededAt > UNNEEDED_AFTER) return chance;
    this.boost = isClear ? Math.min(1, BOOST.factor * this.boost + BOOST.added) : 0;
    this.isConfirmed ||= !isClear;
    this.chance.lowerTo(round);
    // A server with so many slots serves most when it is asked for far more, and the trial may have been lucky.
    const shortfall = 1 - goodput / unpaced.goodput;
    const isBehind = waiting > 0 && !isClear && shortfall < MAX_SHORTFALL;
    const change = isBehind ? Math.min(MAX_RISE, Math.max(-MAX_FALL, shortfall / 2)) : -MAX_FALL;
    this.tolerated = Math.max(this.leastTolerated, this.tolerated + change);
    return this.tolerated > unpaced.share + MAX_RISE ? Math.min(share, unpaced.share) : undefined;
  }
}

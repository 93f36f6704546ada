// A quota accepts as much however slowly it is asked. Throttling that has nothing to do with our rate, such as that
// of one tenant among many, hits the same share at any rate, so slowing down only loses more. This finds that share.
import { SECOND, type Sample } from '../sample.js';

// A round has throttling at this many separate places, so it is never a mere piece of a quota's window.
const PLACES = 6;
// Slowing down has been in vain if both the rate and what is accepted fall to this share of the best.
const LOSS = 0.8;
// While no call is refused it costs only time, and may be other clients' doing. It then takes a deeper fall, with
// more throttled than a pace that works allows, and only the rate is put back.
const LOSS_OF_TIME = 0.25;
const HIGH_SHARE = 0.12;
const ABOVE_BEST = 1.3;
// A rate that is lower has no room to show a loss.
const TOO_LOW = 2 / SECOND;
const LEAST_SHARE = 0.05;
const MAX_SHARE = 0.95;
const UNLIKELY = 1e-4;
const MEMORY = 300 * SECOND;

/** The rates of attempts and of accepted ones, and the share that was throttled. */
interface Round {
  readonly sent: number;
  readonly accepted: number;
  readonly share: number;
}

export class ChanceThrottling {
  /** The share that is throttled at any rate. */
  share = 0;
  private best: Round = { sent: 0, accepted: 0, share: 0 };
  private lastShare = 0;
  private round: { began: number; answers: number; throttled: number; places: number } | undefined =
    undefined;
  private wasThrottled = false;

  get isFound(): boolean {
    return this.share > LEAST_SHARE;
  }

  /** Whether so many in a row may well be chance. */
  explains(inARow: number): boolean {
    return this.share ** inARow > UNLIKELY;
  }

  /** Takes an attempt that was paced at `rate`. Gives that rate, or one that did better if the pace has been in vain. */
  record({ signal, endedAt, refusing }: Sample, rate: number): number {
    const round = (this.round ??= { began: endedAt, answers: 0, throttled: 0, places: 0 });
    const isNewPlace = signal === 'throttled' && !this.wasThrottled;
    this.wasThrottled = signal === 'throttled';
    round.answers++;
    if (this.wasThrottled) round.throttled++;
    const elapsed = endedAt - round.began;
    if (!isNewPlace || ++round.places < PLACES || elapsed < SECOND) return rate;
    this.round = undefined;
    this.share *= Math.exp(-elapsed / MEMORY);
    const accepted = (round.answers - round.throttled) / elapsed;
    const latest = { sent: rate, accepted, share: round.throttled / round.answers };
    return Math.max(rate, this.judge(latest, refusing));
  }

  private judge(latest: Round, refusing: boolean): number {
    const { best, lastShare } = this;
    const loss = refusing ? LOSS : LOSS_OF_TIME;
    const hasLost = latest.sent < loss * best.sent && latest.accepted < loss * best.accepted;
    const isInVain = refusing
      ? hasLost || latest.sent < TOO_LOW
      : hasLost && Math.min(latest.share, lastShare) > HIGH_SHARE;
    // A share that has fallen by half shows that the rate matters.
    const hasHelped = latest.share < best.share / 2;
    this.lastShare = latest.share;
    if (latest.accepted >= best.accepted || hasHelped || isInVain) this.best = latest;
    if (!isInVain || hasHelped) return 0;
    if (refusing) this.share = Math.min(MAX_SHARE, Math.max(this.share, latest.share));
    return ABOVE_BEST * best.sent;
  }
}

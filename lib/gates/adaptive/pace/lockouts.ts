// A limiter may shut us out for a long time: until its window ends, or as a penalty for going over. So the rate that
// led to a lockout is remembered, for many times as long as the lockout cost.

const SHARE_OF_RATE = 0.85;
const REMEMBERED_FOR = 20;
// Two counts are taken for the same if they are within this factor.
const SAME = 1.3;

/** A time in which everything was refused, and what led up to it. */
export interface Lockout {
  /** How many attempts were accepted before it, in `activeFor` ms, and lately at `rate`. */
  readonly accepted: number;
  readonly activeFor: number;
  readonly rate: number;
  readonly length: number;
  readonly endedAt: number;
}

export class Lockouts {
  /** How many attempts were accepted before the last lockout, or 0 if there has been none. */
  lastAccepted = 0;
  ceilingUntil = -Infinity;
  private ceiling = Infinity;

  ceilingAt(time: number): number {
    return time < this.ceilingUntil ? this.ceiling : Infinity;
  }

  /** Gives the rate to go on at. */
  setCeiling({ accepted, activeFor, rate, length, endedAt }: Lockout): number {
    // The limiter has just been seen to allow this much on the whole.
    const meanRate = accepted / (activeFor + length);
    this.ceiling = Math.max(meanRate, SHARE_OF_RATE * rate);
    this.ceilingUntil = endedAt + REMEMBERED_FOR * length;
    // If a lower rate got no more through, the limiter's window is longer than it seemed.
    const acceptedNoMore = accepted <= SAME * this.lastAccepted && this.lastAccepted <= SAME * accepted;
    return acceptedNoMore ? Math.min(this.ceiling, Math.sqrt(rate * meanRate)) : this.ceiling;
  }
}

// A limiter may shut us out for a long time: until its window ends, or as a penalty for going over. So the rate that
// led to that is remembered, for many times as long as it cost.

const BELOW = 0.85;
const REMEMBERED_FOR = 20;
// Two counts are the same if they differ by no more than this factor.
const SAME = 1.3;

export class Lockouts {
  /** How many attempts one window holds, once that is known. */
  windowSize = 0;
  ceilingUntil = -Infinity;
  /** How many were accepted before the last one, or 0. */
  lastAccepted = 0;
  private ceiling = Infinity;

  ceilingAt(time: number): number {
    return time < this.ceilingUntil ? this.ceiling : Infinity;
  }

  /** `accepted` attempts in `active` ms, lately at `rate`, led to one of `length` ms. Gives the rate to go on at. */
  record(accepted: number, active: number, rate: number, length: number, time: number): number {
    // It has just been seen to allow this much on the whole.
    const mean = accepted / (active + length);
    [this.ceiling, this.ceilingUntil] = [Math.max(mean, BELOW * rate), time + REMEMBERED_FOR * length];
    if (accepted > SAME * this.lastAccepted || this.lastAccepted > SAME * accepted) return this.ceiling;
    // A lower rate got no more through, so the window is longer than we thought.
    this.windowSize = accepted;
    return Math.min(this.ceiling, Math.sqrt(rate * mean));
  }
}

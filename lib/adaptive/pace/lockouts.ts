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
  private ceiling = Infinity;
  private lastAccepted = 0;

  ceilingAt(time: number): number {
    return time < this.ceilingUntil ? this.ceiling : Infinity;
  }

  /** After `accepted` attempts, lately at `rate`, all were refused for `length` ms. Gives the rate to go on at. */
  record(accepted: number, rate: number, length: number, time: number): number {
    const { lastAccepted } = this;
    this.lastAccepted = accepted;
    [this.ceiling, this.ceilingUntil] = [BELOW * rate, time + REMEMBERED_FOR * length];
    if (accepted > SAME * lastAccepted || lastAccepted > SAME * accepted) return this.ceiling;
    // A lower rate got no more through, so the window is longer than we thought, though at most as long as the lockout.
    this.windowSize = accepted;
    return Math.min(this.ceiling, Math.sqrt((rate * accepted) / length));
  }
}

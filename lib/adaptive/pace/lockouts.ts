// A limiter may shut us out for a long time: until its window ends, or as a penalty for going over. So the rate that
// led to that is remembered, for many times as long as it cost.
import { SECOND } from '../sample.js';

const BELOW = 0.85;
const REMEMBERED_FOR = 20;
// Two counts are the same if they differ by no more than this factor.
const SAME = 1.25;

export class Lockouts {
  /** The fewest attempts that were accepted between two lockouts, which is what one window holds. */
  windowSize = 0;
  private ceiling = Infinity;
  ceilingUntil = -Infinity;
  private lastAccepted = 0;

  ceilingAt(time: number): number {
    return time < this.ceilingUntil ? this.ceiling : Infinity;
  }

  /** After `accepted` attempts, lately at `rate`, all were refused for `length` ms. Gives the rate to go on at. */
  record(accepted: number, rate: number, length: number, time: number, isThrottling: boolean): number {
    const before = this.lastAccepted;
    this.lastAccepted = accepted;
    if (length < SECOND || accepted === 0) return rate;
    // A lower rate got fewer through, so it was not our rate that brought this on.
    if (SAME * accepted < before && !isThrottling) {
      [this.ceilingUntil, this.windowSize] = [-Infinity, 0];
      return 2 * rate;
    }
    this.windowSize = Math.min(this.windowSize || Infinity, accepted);
    [this.ceiling, this.ceilingUntil] = [BELOW * rate, time + REMEMBERED_FOR * length];
    // No more got through than last time, so the window is longer than we thought.
    return accepted < SAME * before ? Math.min(this.ceiling, accepted / length) : this.ceiling;
  }
}

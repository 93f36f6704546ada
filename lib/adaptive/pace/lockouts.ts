// A limiter may shut us out for a long time: until its window ends, or as a penalty for going over. So the rate that
// led to that is remembered, for many times as long as it cost.

const BELOW = 0.85;
const REMEMBERED_FOR = 20;
// Two counts are the same if they differ by no more than this factor.
const SAME = 1.3;

/** `accepted` attempts in `active` ms, lately at `rate`, and then a lockout of `length` ms. */
interface Cycle {
  readonly accepted: number;
  readonly active: number;
  readonly rate: number;
  readonly length: number;
  /** Whether the answers blamed our rate, or it came soon after another. */
  readonly isBlamed: boolean;
}

export class Lockouts {
  /** How many attempts one window holds, once that is known. */
  windowSize = 0;
  ceilingUntil = -Infinity;
  private ceiling = Infinity;
  private lastAccepted = 0;

  ceilingAt(time: number): number {
    return time < this.ceilingUntil ? this.ceiling : Infinity;
  }

  /** Gives a new rate, if any. */
  record({ accepted, active, rate, length, isBlamed }: Cycle, time: number): number | undefined {
    const { lastAccepted } = this;
    this.lastAccepted = accepted;
    // The first may have been an outage, or may have cost less than slowing down would.
    if (lastAccepted === 0 && (length < active || !isBlamed)) return undefined;
    // It has just been seen to allow this much on the whole.
    const mean = accepted / (active + length);
    [this.ceiling, this.ceilingUntil] = [Math.max(mean, BELOW * rate), time + REMEMBERED_FOR * length];
    if (accepted > SAME * lastAccepted || lastAccepted > SAME * accepted) return this.ceiling;
    // A lower rate got no more through, so the window is longer than we thought.
    this.windowSize = accepted;
    return Math.min(this.ceiling, Math.sqrt(rate * mean));
  }
}

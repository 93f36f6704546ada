import type { Announced } from '../../../classify/quota/announcement.js';

/** An attempt's place among the others. */
export interface Mark {
  readonly order: number;
  readonly time: number;
}

// OpenAI's and Anthropic's buckets are for a minute, which a full one does not show.
const USUAL_REFILL = 60_000;

// How soon to look again while the attempts in flight may already have been counted.
const LOOK_AGAIN = 250;

const MAX_PROBE_WAIT = 1000;

// Longer than the rolling windows whose reset is only an upper bound.
const LONG_BEFORE = 10_000;

// By how much an attempt may be overtaken on its way to the server.
const OVERTAKING = 250;

// The cost of an attempt is a mean over about fifty answers, and the next one may be dearer.
const COST_MEMORY = 0.98;
const COST_HEADROOM = 1.5;

/**
 * What is left of one quota. Of attempts that overlapped, the server saw last the one that was told the least, so
 * that answer has counted all those that have ended. Whatever is still in flight is taken off it.
 */
export class Balance {
  private remaining: number;
  /** Units that come back each ms, or 0 if they all do at the reset. */
  private rate: number;
  private heardAt: number;
  /** Attempts up to this one had started when `remaining` was heard. */
  private overlapping: number;
  private resetAt = Infinity;
  private likelyResetAt = Infinity;
  private window = 0;
  /** The first attempt after the reset. */
  private probe: Mark | undefined = undefined;
  /** The last probe that was answered. Attempts before it belong to an earlier window. */
  private first: Mark | undefined = undefined;
  /** Attempts that have ended, and that `remaining` may not have counted. */
  private uncounted = 0;
  /** For a quota of tokens: what the latest answers have used, and how many they are. */
  private used = 0;
  private answers = 0;
  private readonly firstCost: number;
  /** Cleared once the server has refused an attempt that went at the likely reset. */
  private guesses = true;

  /** `started` is always the number of attempts so far. */
  constructor(
    private quota: Announced,
    started: number,
    time: number,
  ) {
    this.remaining = quota.remaining;
    this.rate = rateOf(quota);
    this.heardAt = time;
    this.overlapping = started;
    this.firstCost = (quota.limit ?? quota.remaining) - quota.remaining;
    this.noteReset(quota, time, true);
  }

  /** Whether it is too old to say anything. */
  hasLapsed(time: number): boolean {
    if (this.rate > 0) return time >= this.heardAt + this.limit / this.rate;
    return this.probe !== undefined && time >= this.probe.time + this.window;
  }

  /** Whether `quota` has come back long before its reset, as it seems to when callers have one each. */
  isContradictedBy(mark: Mark, quota: Announced, time: number): boolean {
    const hasRisen = mark.order > this.overlapping && quota.remaining > this.quota.remaining + 1;
    return (
      hasRisen && this.rate === 0 && quota.limit === this.quota.limit && time < this.resetAt - LONG_BEFORE
    );
  }

  start(mark: Mark): void {
    if (this.rate > 0 || this.probe || mark.time < this.nextReset) return;
    this.probe = mark;
    this.uncounted = 0;
  }

  hear(mark: Mark, quota: Announced, isRefusal: boolean, started: number, time: number): void {
    const { probe } = this;
    const first = probe ?? this.first;
    if (first && mark.order < first.order && earliestReset(mark, quota) <= first.time) {
      // Its answer may be of either window. If it set out just ahead of the probe, it may have arrived after it.
      if (first.time - mark.time < OVERTAKING) this.uncounted++;
      return;
    }
    if (probe) {
      if (isRefusal && mark.time < this.resetAt) this.guesses = false;
      this.first = probe;
      this.probe = undefined;
    }
    const drop = this.level(time) - quota.remaining;
    const isLater = mark.order > this.overlapping;
    const isNewWindow = probe !== undefined || quota.limit !== this.quota.limit || (isLater && drop <= 0);
    this.used = this.used * COST_MEMORY + Math.max(0, drop);
    this.answers = this.answers * COST_MEMORY + 1;
    const isNewest = isNewWindow || drop > 0;
    const opensWindow = quota.remaining + 1 === quota.limit;
    // Within one window, a newer answer never names a longer wait.
    const hasMoved =
      isNewWindow ||
      opensWindow ||
      quota.resetIn > this.quota.resetIn ||
      earliestReset(mark, quota) > this.resetAt;
    if (isNewest || opensWindow) this.noteReset(quota, time, hasMoved);
    if (!isNewest) return;
    if (isLater && !probe) this.uncounted = 0;
    this.quota = quota;
    this.remaining = quota.remaining;
    this.rate = rateOf(quota);
    this.heardAt = time;
    this.overlapping = started;
  }

  /** An attempt was served with no word of this quota. Says whether the balance still holds. */
  charge(mark: Mark): boolean {
    if (this.probe) return mark.order < this.probe.order;
    if (mark.order >= (this.first?.order ?? 0)) this.remaining -= this.cost;
    return true;
  }

  waitFor(inFlight: number, started: number, time: number): number {
    const { cost, probe, rate, limit } = this;
    // Until a cost has been seen, the first answer stands for one, but only against what is in flight.
    const isGuess = this.quota.unit !== undefined && this.used === 0;
    const each = this.quota.unit ? cost * COST_HEADROOM : 1;
    const need = Math.min(limit, Math.max(1, each));
    const owed = (inFlight + this.uncounted) * (isGuess ? this.firstCost : each);
    const level = this.level(time);
    if (level - owed >= need) return 0;

    if (probe) {
      // A reset need not give the whole quota back, so one attempt goes ahead to ask. A slow one is not waited for.
      const isSpent = (started - probe.order + 1) * cost >= limit;
      return Math.max(
        0,
        probe.time + (isSpent ? this.window : Math.min(this.window / 4, MAX_PROBE_WAIT)) - time,
      );
    }
    const wait = rate > 0 ? (need + owed - level) / rate : Math.max(0, this.nextReset - time);
    return level >= need && inFlight > 0 ? Math.min(wait, LOOK_AGAIN) : wait;
  }

  private get limit(): number {
    return this.quota.limit ?? Infinity;
  }

  private get cost(): number {
    return this.quota.unit ? this.used / Math.max(1, this.answers) : 1;
  }

  private get nextReset(): number {
    return this.guesses ? this.likelyResetAt : this.resetAt;
  }

  private level(time: number): number {
    return Math.min(this.limit, this.remaining + this.rate * (time - this.heardAt));
  }

  /** Each answer rounds the reset up, so the earliest time is the nearest, unless the reset has moved on. */
  private noteReset(
    { resetIn, likelyResetIn, window = 0 }: Announced,
    time: number,
    hasMoved: boolean,
  ): void {
    this.resetAt = Math.min(hasMoved ? Infinity : this.resetAt, time + resetIn);
    this.likelyResetAt = Math.min(hasMoved ? Infinity : this.likelyResetAt, time + likelyResetIn);
    this.window = Math.max(this.window, window, resetIn);
  }
}

/** Whole seconds have been rounded up, and the `Date` that a moment is measured from has been rounded down. */
function earliestReset(mark: Mark, { resetIn, resetAt }: Announced): number {
  const rounding = resetIn % 1000 === 0 ? 1000 : 1;
  return mark.time + resetIn - rounding - (resetAt === undefined ? 0 : 1000);
}

function rateOf({ refills, remaining, limit = 0, resetIn }: Announced): number {
  if (!refills) return 0;
  return remaining < limit ? (limit - remaining) / resetIn : limit / USUAL_REFILL;
}

import type { Announced } from '../../../classify/quota/announcement.js';
import { isDaily } from '../../../classify/quota/daily.js';

/** An attempt's place among the others. */
export interface Mark {
  readonly order: number;
  readonly time: number;
}

// OpenAI's and Anthropic's buckets are for a minute, which a full one does not show.
const USUAL_REFILL = 60_000;

// How soon to look again while the attempts in flight may already have been counted.
const LOOK_AGAIN = 250;

const LONGEST_WAIT_FOR_FIRST_ANSWER = 1000;

// Longer than the rolling windows whose reset is only an upper bound.
const LONG_BEFORE = 10_000;

// By how much an attempt may be overtaken on its way to the server.
const OVERTAKING = 250;

// The cost of an attempt is a mean over about fifty answers, and the next one may be dearer.
const COST_MEMORY = 0.98;
const COST_HEADROOM = 1.5;

/** What comes with an answer's figures. */
interface Hearing {
  readonly isRefusal: boolean;
  /** The number of attempts so far. */
  readonly started: number;
  readonly time: number;
}

/**
 * What is left of one quota. Of attempts that overlapped, the server saw last the one that was told the least, so
 * that answer has counted all those that have ended. Whatever is still in flight is taken off it.
 */
export class Balance {
  private remaining: number;
  /** Units that come back each ms, or 0 if they all do at the reset. */
  private refillRate: number;
  private heardAt: number;
  /** Attempts up to this one had started when `remaining` was heard. */
  private lastOverlapping: number;
  private resetAt = Infinity;
  private likelyResetAt = Infinity;
  private window = 0;
  /** The first attempt after the reset, until its answer has said what the new window holds. */
  private firstAfterReset: Mark | undefined = undefined;
  /** The first attempt of the window that `remaining` is for. */
  private firstOfWindow: Mark | undefined = undefined;
  /** Attempts that have ended, and that `remaining` may not have counted. */
  private uncounted = 0;
  /** For a quota of tokens: what the latest answers have used, and how many those answers are. */
  private used = 0;
  private answers = 0;
  /** What had been used when the quota was first heard of. It stands for a cost until a real one is seen. */
  private readonly usedAtFirst: number;
  /** Cleared once the server has refused an attempt that went at the likely reset. */
  private trustsLikelyReset = true;

  /** `started` is always the number of attempts so far. */
  constructor(
    private quota: Announced,
    started: number,
    time: number,
  ) {
    this.remaining = quota.remaining;
    this.refillRate = refillRateOf(quota);
    this.heardAt = time;
    this.lastOverlapping = started;
    this.usedAtFirst = (quota.limit ?? quota.remaining) - quota.remaining;
    this.noteReset(quota, time);
  }

  get isDaily(): boolean {
    return isDaily(this.quota);
  }

  /** Whether too little is left for one attempt, even with none in flight. */
  isSpentAt(time: number): boolean {
    return this.levelAt(time) < this.needed;
  }

  /** Whether the balance is too old to say anything. */
  hasLapsed(time: number): boolean {
    if (this.refillRate > 0) return time >= this.heardAt + this.limit / this.refillRate;
    return this.firstAfterReset !== undefined && time >= this.firstAfterReset.time + this.window;
  }

  /** Whether `quota` has come back long before its reset, as it seems to when callers have one each. */
  isContradictedBy(mark: Mark, quota: Announced, time: number): boolean {
    const hasRisen = mark.order > this.lastOverlapping && quota.remaining > this.quota.remaining + 1;
    const isSameWindow = quota.limit === this.quota.limit && time < this.resetAt - LONG_BEFORE;
    return hasRisen && isSameWindow && this.refillRate === 0;
  }

  start(mark: Mark): void {
    const hasReset = this.refillRate === 0 && mark.time >= this.nextReset;
    if (!hasReset || this.firstAfterReset) return;
    this.firstAfterReset = mark;
    this.uncounted = 0;
  }

  hear(mark: Mark, quota: Announced, { isRefusal, started, time }: Hearing): void {
    const first = this.firstAfterReset ?? this.firstOfWindow;
    const mayBeOfOldWindow = first && mark.order < first.order && earliestReset(mark, quota) <= first.time;
    if (mayBeOfOldWindow) {
      // If the attempt set out just ahead of the window's first, it may have arrived after that one.
      if (first.time - mark.time < OVERTAKING) this.uncounted++;
      return;
    }

    const followsReset = this.firstAfterReset !== undefined;
    if (followsReset) {
      if (isRefusal && mark.time < this.resetAt) this.trustsLikelyReset = false;
      this.firstOfWindow = this.firstAfterReset;
      this.firstAfterReset = undefined;
    }

    const drop = this.levelAt(time) - quota.remaining;
    this.used = this.used * COST_MEMORY + Math.max(0, drop);
    this.answers = this.answers * COST_MEMORY + 1;

    const isLaterAttempt = mark.order > this.lastOverlapping;
    const isNewWindow = followsReset || quota.limit !== this.quota.limit || (isLaterAttempt && drop <= 0);
    const isNewest = isNewWindow || drop > 0;
    const opensWindow = quota.remaining + 1 === quota.limit;
    if (isNewest || opensWindow) {
      if (isNewWindow || opensWindow || this.isLaterReset(mark, quota)) this.forgetReset();
      this.noteReset(quota, time);
    }
    if (!isNewest) return;

    if (isLaterAttempt && !followsReset) this.uncounted = 0;
    this.quota = quota;
    this.remaining = quota.remaining;
    this.refillRate = refillRateOf(quota);
    this.heardAt = time;
    this.lastOverlapping = started;
  }

  /** An attempt was served with no word of this quota. After a reset, that leaves nothing known of the quota. */
  isEndedBySilenceOf(mark: Mark): boolean {
    return this.firstAfterReset !== undefined && mark.order >= this.firstAfterReset.order;
  }

  /** Counts an attempt that was served with no word of this quota. */
  charge(mark: Mark): void {
    const isOfThisWindow =
      this.firstAfterReset === undefined && mark.order >= (this.firstOfWindow?.order ?? 0);
    if (isOfThisWindow) this.remaining -= this.meanCost;
  }

  waitFor(inFlight: number, started: number, time: number): number {
    const { needed, refillRate, firstAfterReset } = this;
    const isCostUnknown = this.quota.unit !== undefined && this.used === 0;
    const owed = (inFlight + this.uncounted) * (isCostUnknown ? this.usedAtFirst : this.assumedCost);
    const level = this.levelAt(time);
    if (level - owed >= needed) return 0;
    if (firstAfterReset) return this.waitForNewWindow(firstAfterReset, started, time);

    const wait = refillRate > 0 ? (needed + owed - level) / refillRate : Math.max(0, this.nextReset - time);
    const mayHaveBeenCounted = level >= needed && inFlight > 0;
    return mayHaveBeenCounted ? Math.min(wait, LOOK_AGAIN) : wait;
  }

  /** A reset need not give the whole quota back, so one attempt goes ahead to ask. A slow one is not waited for. */
  private waitForNewWindow(first: Mark, started: number, time: number): number {
    const attemptsSinceReset = started - first.order + 1;
    const isSpentAgain = attemptsSinceReset * this.meanCost >= this.limit;
    const longestWait = isSpentAgain ? this.window : Math.min(this.window / 4, LONGEST_WAIT_FOR_FIRST_ANSWER);
    return Math.max(0, first.time + longestWait - time);
  }

  private get limit(): number {
    return this.quota.limit ?? Infinity;
  }

  private get meanCost(): number {
    return this.quota.unit ? this.used / Math.max(1, this.answers) : 1;
  }

  private get assumedCost(): number {
    return this.quota.unit ? this.meanCost * COST_HEADROOM : 1;
  }

  /** What must be left for one more attempt to go. */
  private get needed(): number {
    return Math.min(this.limit, Math.max(1, this.assumedCost));
  }

  private get nextReset(): number {
    return this.trustsLikelyReset ? this.likelyResetAt : this.resetAt;
  }

  private levelAt(time: number): number {
    return Math.min(this.limit, this.remaining + this.refillRate * (time - this.heardAt));
  }

  /** Within one window, a newer answer never names a longer wait. */
  private isLaterReset(mark: Mark, quota: Announced): boolean {
    return quota.resetIn > this.quota.resetIn || earliestReset(mark, quota) > this.resetAt;
  }

  private forgetReset(): void {
    this.resetAt = Infinity;
    this.likelyResetAt = Infinity;
  }

  /** Each answer rounds the reset up, so the earliest time is the nearest. */
  private noteReset({ resetIn, likelyResetIn, window = 0 }: Announced, time: number): void {
    this.resetAt = Math.min(this.resetAt, time + resetIn);
    this.likelyResetAt = Math.min(this.likelyResetAt, time + likelyResetIn);
    this.window = Math.max(this.window, window, resetIn);
  }
}

/** Whole seconds have been rounded up, and the `Date` that a moment is measured from has been rounded down. */
function earliestReset(mark: Mark, { resetIn, resetAt }: Announced): number {
  const rounding = resetIn % 1000 === 0 ? 1000 : 1;
  return mark.time + resetIn - rounding - (resetAt === undefined ? 0 : 1000);
}

function refillRateOf({ refills, remaining, limit = 0, resetIn }: Announced): number {
  if (!refills) return 0;
  return remaining < limit ? (limit - remaining) / resetIn : limit / USUAL_REFILL;
}

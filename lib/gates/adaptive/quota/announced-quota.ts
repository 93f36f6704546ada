// Keeps attempts within the quotas that their answers announce.
//
// Sees:  how much of a quota remains, and when the quota resets, in headers such as `RateLimit`.
// Does:  says how long an attempt must wait if nothing is left, counting the attempts in flight. `stated-limits.ts` then
//        holds the attempt, or lets it probe if it would otherwise be refused.
// Harm:  if the quota is another tenant's or token's, a call that can wait is held until the reset.
// Ends:  at the reset, or when the server stops announcing the quota. Once a probe has succeeded, or the answers are
//        seen to be for several hosts, models or tenants, quotas hold nobody for ten minutes.
import { field } from '../../../classify/inspect.js';
import type { Announced, Announcement } from '../../../classify/quota/announcement.js';
import { Balance, type Mark } from './balance.js';

export type { Mark };

const MAX_QUOTAS = 8;
const SLOW_ANSWER = 1000;

// How long a method that has served two hosts or tenants is taken to go on doing so.
const MIXED_FOR = 600_000;

// `Date` drops its ms, and an answer takes a while to arrive.
const CLOCK_TOLERANCE = 2000;

/** How an attempt ended. */
interface Reply {
  /** A response or an error, if there is any. */
  readonly answer?: unknown;
  readonly announcement?: Announcement | undefined;
}

/**
 * It has no timer and no queue: whoever holds it asks `waitFor` before each attempt, and again when that wait is over or
 * any attempt ends. Each `start` needs its `end`. Times are in ms, on any one clock.
 */
export class AnnouncedQuota {
  /** Whether the latest answer had headers, or anything else that could have announced a quota. */
  wasAnnounced = false;
  private started = 0;
  private inFlight = 0;
  /** By the name of the quota. */
  private balances: Map<string, Balance> | undefined = undefined;
  private origin = '';
  private partition = '';
  private mixedUntil = -Infinity;
  /** The last answer whose reset, by our clock, had passed before the answer came. */
  private lastLateAnswer: { readonly lag: number; readonly remaining: string } | undefined = undefined;

  get isKnown(): boolean {
    return this.balances !== undefined;
  }

  /** Milliseconds until one more attempt may be sent. It is always finite. */
  waitFor(time: number): number {
    let wait = 0;
    if (this.balances === undefined) return wait;
    for (const [name, balance] of this.balances) {
      if (balance.hasLapsed(time)) this.balances.delete(name);
      else wait = Math.max(wait, balance.waitFor(this.inFlight, this.started, time));
    }
    return wait;
  }

  isSpentForTheDay(time: number): boolean {
    const balances = Array.from(this.balances?.values() ?? []);
    return balances.some((balance) => balance.isDaily && balance.isSpentAt(time));
  }

  start(time: number): Mark {
    this.started++;
    this.inFlight++;
    const mark = { order: this.started, time };
    if (this.balances) for (const balance of this.balances.values()) balance.start(mark);
    return mark;
  }

  end(mark: Mark, { answer, announcement }: Reply, clock: { now(): number }): void {
    this.inFlight--;
    this.wasAnnounced = (announcement?.quotas.length ?? 0) > 0;
    // Most answers announce nothing, and the clock is slow to read.
    if (announcement === undefined && !this.isKnown) return;
    const time = clock.now();
    if (announcement && this.isFromAnotherQuota(mark, announcement, time)) this.standAside(time);

    const hasNews = this.isKnown || this.wasAnnounced;
    if (hasNews && time >= this.mixedUntil && !announcement?.isCached)
      this.hear(mark, { answer, announcement }, time);
  }

  /** One host's or tenant's quota must not hold back another's, and which of them an attempt is for is not known. */
  standAside(time: number): void {
    this.balances = undefined;
    this.mixedUntil = time + MIXED_FOR;
  }

  private hear(mark: Mark, { answer, announcement }: Reply, time: number): void {
    this.balances ??= new Map();
    const { balances, started } = this;
    const quotas = announcement ? this.believableIn(announcement, time - mark.time) : [];
    const isRefusal = announcement?.isRefusal === true;
    for (const quota of quotas) {
      const balance = balances.get(quota.name);
      if (balance) balance.hear(mark, quota, { isRefusal, started, time });
      else if (balances.size < MAX_QUOTAS) balances.set(quota.name, new Balance(quota, started, time));
    }

    // A failure may never have been counted, and an outage must not use up the quota.
    if (hasFailed(answer)) return;
    for (const [name, balance] of balances) {
      const wasMentioned = quotas.some((quota) => quota.name === name);
      if (wasMentioned) continue;
      if (balance.isEndedBySilenceOf(mark)) balances.delete(name);
      else balance.charge(mark);
    }
  }

  private believableIn(announcement: Announcement, latency: number): Announced[] {
    if (this.isStale(announcement)) return [];
    // A window may have ended while a slow answer was on its way.
    return announcement.quotas.filter(
      ({ refills, resetIn }) => refills ?? latency <= Math.max(resetIn, SLOW_ANSWER),
    );
  }

  private isFromAnotherQuota(mark: Mark, { origin, quotas }: Announcement, time: number): boolean {
    const partition = quotas[0]?.partition ?? '';
    const hasAnotherOwner = differ(this.origin, origin) || differ(this.partition, partition);
    this.origin = origin || this.origin;
    this.partition = partition || this.partition;
    const contradictsBalance = (quota: Announced) =>
      this.balances?.get(quota.name)?.isContradictedBy(mark, quota, time);
    return hasAnotherOwner || quotas.some(contradictsBalance);
  }

  /** An old answer looks like one from a server whose clock is slow, but only that server's count moves on. */
  private isStale({ lag = 0, quotas }: Announcement): boolean {
    const isInTime = quotas.some(({ resetIn }) => lag <= resetIn + CLOCK_TOLERANCE);
    if (quotas.length === 0 || isInTime) return false;
    const last = this.lastLateAnswer;
    const remaining = quotas.map((quota) => quota.remaining).join();
    this.lastLateAnswer = { lag, remaining };
    const isSameClock = last !== undefined && Math.abs(lag - last.lag) < CLOCK_TOLERANCE;
    return !isSameClock || remaining === last.remaining;
  }
}

/** An empty text stands for what is not known, which differs from nothing. */
function differ(known: string, told: string): boolean {
  return known !== told && known !== '' && told !== '';
}

function hasFailed(answer: unknown): boolean {
  try {
    return answer instanceof Error || Number(field(answer, 'status')) >= 500;
  } catch {
    return true; // a revoked proxy
  }
}

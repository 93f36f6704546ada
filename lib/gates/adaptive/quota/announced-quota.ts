import { field } from '../../../classify/inspect.js';
import { announcementIn, type Announced, type Announcement } from '../../../classify/quota/announcement.js';
import { Balance, type Mark } from './balance.js';

export type { Mark };

const MAX_QUOTAS = 8;
const SLOW_ANSWER = 1000;

// How long a method that has served two hosts or tenants is taken to go on doing so.
const MIXED_FOR = 600_000;

// `Date` drops its ms, and an answer takes a while to arrive.
const CLOCK_TOLERANCE = 2000;

/**
 * Keeps one method's attempts within the quotas that its answers announce. It has no timer and no queue: whoever
 * holds it asks `waitFor` before each attempt, and again when that wait is over or any attempt ends. Each `start`
 * needs its `end`. Times are in ms, on any one clock.
 */
export class AnnouncedQuota {
  /** Whether the latest answer said anything of a quota. */
  wasAnnounced = false;
  private started = 0;
  private inFlight = 0;
  private balances: Map<string, Balance> | undefined = undefined;
  private origin = '';
  private partition = '';
  private mixedUntil = -Infinity;
  /** The last answer whose reset, by our clock, had passed before it came. */
  private behind: { readonly lag: number; readonly remaining: string } | undefined = undefined;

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

  start(time: number): Mark {
    const mark = { order: ++this.started, time };
    this.inFlight++;
    if (this.balances) for (const balance of this.balances.values()) balance.start(mark);
    return mark;
  }

  /** `answer` is a response, a result or an error, or `undefined` if there is none. */
  end(mark: Mark, answer: unknown, clock: { now(): number }): void {
    this.inFlight--;
    const news = announcementIn(answer);
    this.wasAnnounced = news !== undefined;
    // Most answers announce nothing, and the clock is slow to read.
    if (news === undefined && !this.isKnown) return;
    const time = clock.now();
    if (news && this.isMixed(mark, news, time)) this.balances = undefined;
    else if (news?.isCached !== true && (this.balances ?? news?.quotas[0]))
      this.hear(mark, answer, news, time);
  }

  private hear(mark: Mark, answer: unknown, news: Announcement | undefined, time: number): void {
    const balances = (this.balances ??= new Map<string, Balance>());
    const believed = news && !this.isStale(news) ? news.quotas : [];
    // A window may have ended while a slow answer was on its way.
    const took = time - mark.time;
    const quotas = believed.filter(
      ({ refills, resetIn }) => refills ?? took <= Math.max(resetIn, SLOW_ANSWER),
    );
    for (const quota of quotas) {
      const balance = balances.get(quota.name);
      if (balance) balance.hear(mark, quota, news?.isRefusal === true, this.started, time);
      else if (balances.size < MAX_QUOTAS) balances.set(quota.name, new Balance(quota, this.started, time));
    }
    // A failure may never have been counted, and an outage must not use up the quota.
    if (hasFailed(answer)) return;
    for (const [name, balance] of balances) {
      if (!quotas.some((quota) => quota.name === name) && !balance.charge(mark)) balances.delete(name);
    }
  }

  /** One host's or tenant's quota must not hold back another's, and which an attempt is for is not known ahead. */
  private isMixed(mark: Mark, { origin, quotas }: Announcement, time: number): boolean {
    const partition = quotas[0]?.partition ?? '';
    const differs = (known: string, told: string) => known !== told && known !== '' && told !== '';
    const isAnother = (quota: Announced) =>
      this.balances?.get(quota.name)?.isContradictedBy(mark, quota, time);
    if (differs(this.origin, origin) || differs(this.partition, partition) || quotas.some(isAnother))
      this.mixedUntil = time + MIXED_FOR;
    this.origin = origin || this.origin;
    this.partition = partition || this.partition;
    return time < this.mixedUntil;
  }

  /** An old answer looks like one from a server whose clock is slow, but only that server's count moves on. */
  private isStale({ lag = 0, quotas }: Announcement): boolean {
    if (quotas.length === 0 || quotas.some(({ resetIn }) => lag <= resetIn + CLOCK_TOLERANCE)) return false;
    const { behind } = this;
    const remaining = quotas.map((quota) => quota.remaining).join();
    const isSameClock = behind !== undefined && Math.abs(lag - behind.lag) < CLOCK_TOLERANCE;
    this.behind = { lag, remaining };
    return !isSameClock || remaining === behind.remaining;
  }
}

function hasFailed(answer: unknown): boolean {
  try {
    return answer instanceof Error || Number(field(answer, 'status')) >= 500;
  } catch {
    return true; // a revoked proxy
  }
}

import type { Lease, StoredQuota } from '../../rate-limit/store.js';
import { now } from '../../time/clock.js';
import { Timer, UNREF } from '../../time/timer.js';
import type { Ask, Grant } from './script.js';
import { HEAD_START, RETURN_TIME, Share } from './share.js';
import { Starts } from './starts.js';

/** How long a lease lasts, beside its round trips. What is left of it then goes back to the fleet. */
const LEASE_TIME = 50;

/**
 * A lease is lost if its process is killed. So beyond a second's worth of the limit, it is for at most `GROWTH`
 * times what the last was used for, a minute's worth, and this part of the limit.
 */
const MOST = 0.05;
const GROWTH = 4;

/** A call gives Redis half of its remaining time to answer, but at least this, beside two round trips. */
const LEAST_PATIENCE = 100;

/** A call with no deadline still looks again this often, since only its timer keeps the process alive. */
const LOOK_AGAIN = 1000;

/** How often a process that was refused asks again: it must stay known, and room may come back early. */
const POLL_EVERY = { least: 250, most: 1000 };

/** What a lease needs of its store. */
export interface LeaseHub {
  /** Whether the process must decide for itself. */
  readonly alone: boolean;
  /** How long Redis has kept this process waiting for its next answer. */
  readonly silence: number;
  /** When Redis last came back from an outage. */
  readonly returnedAt: number;
  readonly roundTrip: number;
  /** Asks to be called on for `exchange()`. */
  enqueue(lease: RedisLease): void;
  /** A call has started without Redis's word. */
  startedAlone(): void;
}

/** Redis has no room for `need` before `freeAt`. That stands `until` it is time to ask again. */
interface Refusal {
  readonly need: number;
  readonly freeAt: number;
  readonly until: number;
}

/** Takes parts of one quota from Redis as calls need them, and reports what was started. */
export class RedisLease implements Lease {
  readonly starts: Starts;
  /** Whether it has started calls without Redis's word, which Redis has not heard of. */
  ranAlone = false;
  private readonly share: Share;
  /** What may start before `heldUntil` without asking. */
  private held = 0;
  private heldUntil = -Infinity;
  /** The cost of the starts since it last asked. */
  private used = 0;
  /** The cost of the attempt that waits first. */
  private need = 0;
  private refusal: Refusal | undefined;
  /** An ask that Redis has not answered, and the silence after which calls stop waiting for that. */
  private pending: { patience: number } | undefined;
  private last = { askedAt: -Infinity, free: Infinity };
  private lostAt = -Infinity;
  /** Whether the first attempt waits for the other processes to report, after an outage or a loss. */
  private awaitsFleet = false;
  /** Whether Redis keeps a place in the fleet's queue for it. */
  private queued = false;
  private pauseUnsent = false;
  private timer: Timer | undefined;

  constructor(
    /** The name of its record in Redis. */
    readonly key: string,
    readonly id: string,
    readonly quota: StoredQuota,
    private readonly hub: LeaseHub,
  ) {
    this.share = new Share(quota);
    this.starts = new Starts(quota);
  }

  get asking(): boolean {
    return (this.pending !== undefined || this.awaitsFleet) && !this.alone && !this.refusal;
  }

  /** Whether it has nothing to give back or report. */
  get settled(): boolean {
    return this.held <= 0 && !this.queued && !this.starts.unreported;
  }

  waitFor(cost: number, remaining: number): number {
    const { hub, bindsFor } = this;
    const byShare = bindsFor > 0 && cost > 0 && !this.alone ? this.share.waitFor(cost, true) : undefined;
    // Under a long quota a call too many counts for long, so it gives the others up to half its time to report.
    const forFleet = Math.min(bindsFor, (remaining - (RETURN_TIME - bindsFor)) / 2);
    this.awaitsFleet = byShare !== undefined && this.quota.usage.per > HEAD_START && forFleet >= 1;
    if (this.awaitsFleet && !this.timer) this.wakeIn(forFleet);
    if (this.awaitsFleet) return forFleet;
    if (byShare !== undefined && byShare > bindsFor) return bindsFor;
    if (this.covers(cost)) return byShare ?? 0;
    if (this.refusal && cost < this.refusal.need) this.refusal = undefined;
    this.need = cost;
    if (hub.alone || now() >= (this.refusal?.until ?? 0)) this.ask();
    const wait = this.leastWait(cost);
    if (wait > 0 || this.alone) return wait;

    // What Redis said last has run out, and so has the wait that it named.
    this.refusal = undefined;
    const pending = this.ask();
    if (pending.patience > LOOK_AGAIN)
      pending.patience = Math.max(remaining / 2, LEAST_PATIENCE + 2 * hub.roundTrip);
    const left = pending.patience - hub.silence;
    return left > 0 ? Math.min(left, LOOK_AGAIN) : this.leastWait(cost);
  }

  leastWait(cost: number): number {
    const { refusal, alone, bindsFor } = this;
    const stands = refusal && cost >= refusal.need && (alone || this.pending || now() < refusal.until);
    const byShare = alone || bindsFor > 0 ? this.share.waitFor(cost, !alone) : 0;
    return Math.max(0, stands ? refusal.freeAt - now() : 0, alone || byShare <= bindsFor ? byShare : 0);
  }

  available(): number {
    if (this.alone) return this.share.available();
    return now() - this.last.askedAt < this.quota.usage.per ? this.last.free - this.used : Infinity;
  }

  spend(cost: number): void {
    this.starts.add(cost);
    if (cost === 0) return;
    this.used += cost;
    if (this.alone || this.bindsFor > 0) this.share.spend(cost);
    if (this.alone && !this.covers(cost)) {
      this.ranAlone = true;
      this.hub.startedAlone();
    }
    this.held -= cost;
    if (!this.timer) this.ask();
  }

  adjust(change: number, paidAt: number): void {
    if (!this.starts.adjust(change, paidAt)) return;
    this.used += change;
    if (change > 0) this.held -= change;
    if (!this.timer || this.refusal) this.ask();
    if (change < 0) this.refusal = undefined;
  }

  reconfigured(): void {
    this.refusal = undefined;
    this.heldUntil = this.last.askedAt = -Infinity;
    this.quota.wake();
  }

  vacated(): void {
    this.awaitsFleet = false;
    if (this.queued) this.ask();
  }

  paused(): void {
    this.pauseUnsent = true;
    this.ask();
  }

  /** Gives up what it holds, and asks for what is needed now, which is nothing if it is the `last` time. */
  exchange(last: boolean): { ask: Ask; answered(grant: Grant): void } {
    const { quota, used } = this;
    const { window, usage, backlog } = quota;
    const { limit, per } = usage;
    const [askedAt, time] = [now(), usage.now()];
    const lease = LEASE_TIME + 2 * Math.ceil(this.hub.roundTrip);
    const need = !last && backlog > 0 && window.waitFor(this.need, time) === 0 ? this.need : 0;
    // A busy process takes some ahead, but only what the limit yields while a lease lasts: for a slow quota, none.
    const isBusy = need > 0 && askedAt - this.last.askedAt < 2 * lease;
    const worth = (ms: number) => limit * Math.min(MOST, ms / per);
    const ahead = isBusy ? Math.min(2 * used, worth(LEASE_TIME)) : 0;
    const most = Math.max(need, (limit * 1000) / per, Math.min(GROWTH * used, worth(60_000)));
    const inCalls = (cost: number) => Math.max(0, Math.floor(cost / need)) * need;
    const own = window.usedAt(time);
    this.held = 0;
    const ask: Ask = {
      by: this.id,
      ...this.starts.report(),
      limit,
      per: Math.ceil(per),
      need,
      want: need && Math.max(need, Math.min(backlog, inCalls(most))) + inCalls(ahead),
      demand: last ? 0 : own + backlog,
      pause: this.pauseUnsent ? Math.ceil(window.pausedFor(time)) : 0,
      lease,
      poll: Math.min(Math.max(per / 4, POLL_EVERY.least), POLL_EVERY.most),
    };
    const answered = (grant: Grant) => {
      this.starts.heard = grant.serial;
      this.pending = undefined;
      if (grant.serial !== ask.serial) {
        // Redis has lost something, and must hear again of the starts and of any pause.
        [this.lostAt, this.refusal] = [now(), undefined];
        this.paused();
        return;
      }
      this.used -= used;
      this.last = { askedAt, free: grant.free };
      // The first process that is back would be told that the whole limit is its own.
      if (this.bindsFor <= 0) this.share.update(grant.share / limit, own, grant);
      if (window.pausedFor(time) <= ask.pause) this.pauseUnsent = false;
      // To wake a call that now waits for another limit would have it take a lease again, and hold that.
      const isAwaited = ask.need > 0 || this.need > 0;
      this.take(grant, ask);
      if (limit !== usage.limit || per !== usage.per) this.reconfigured();
      else if (isAwaited) quota.wake();
    };
    return { ask, answered };
  }

  private get alone(): boolean {
    return this.hub.alone || this.hub.silence >= (this.pending?.patience ?? Infinity);
  }

  /** How much longer its share holds even though Redis answers, since Redis may not know all that was started. */
  private get bindsFor(): number {
    return Math.max(this.hub.returnedAt, this.lostAt) + RETURN_TIME - now();
  }

  private covers(amount: number): boolean {
    return amount === 0 || (now() < this.heldUntil && amount <= this.held + this.quota.usage.limit * 1e-12);
  }

  private ask(): { patience: number } {
    this.hub.enqueue(this);
    if (!this.pending) this.share.review();
    return (this.pending ??= { patience: Infinity });
  }

  private take(grant: Grant, ask: Ask): void {
    const { window, usage, backlog } = this.quota;
    if (this.ranAlone) this.share.forgive();
    this.ranAlone &&= this.starts.unreported;
    this.held = grant.held - Math.max(0, this.used);
    this.heldUntil = this.last.askedAt + ask.lease;
    if (grant.paused > 0) window.pause(usage.now() + grant.paused);
    this.queued = grant.wait > 0;
    const [freeAt, until] = [now() + grant.wait, now() + Math.min(grant.wait, ask.poll)];
    if (this.queued) this.refusal = { need: ask.need, freeAt, until };
    // One that outlives its place in the queue saves a round trip for each call that cannot wait.
    else if (ask.need > 0 || now() >= (this.refusal?.until ?? 0)) this.refusal = undefined;
    this.need = 0;

    this.timer?.cancel();
    this.timer = undefined;
    if (this.pauseUnsent || this.ranAlone || (this.queued && backlog === 0)) this.ask();
    else if (grant.held > 0 || this.starts.unreported) this.wakeIn(ask.lease);
    else if (this.refusal) this.wakeIn(this.refusal.until - now());
  }

  private wakeIn(ms: number): void {
    const expire = () => {
      this.timer = undefined;
      this.heldUntil = -Infinity;
      // A timer may fire a little early.
      if (this.refusal) this.refusal = { ...this.refusal, until: -Infinity };
      if (this.held > 0 || this.starts.unreported) this.ask();
      if (this.refusal || this.awaitsFleet) this.quota.wake();
    };
    this.timer = new Timer(ms, expire, UNREF);
  }
}

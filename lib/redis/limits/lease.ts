import type { Lease, StoredQuota } from '../../rate-limit/store.js';
import { now } from '../../time/clock.js';
import { Timer } from '../../time/timer.js';
import type { Ask, Grant } from './script.js';
import { Share } from './share.js';

/** How long a lease lasts, beside its round trips. What is left of it then goes back to the fleet. */
const LEASE_TIME = 50;

/** The most of a limit that is taken ahead for calls that have not been made yet. */
const MOST_AHEAD = 0.05;

/** The part of its remaining time that a call spends waiting for an answer, before it goes by the share. */
const WAIT_PART = 0.25;

/** A call with no deadline still looks again this often, since only its timer keeps the process alive. */
const LOOK_AGAIN = 1000;

/** How often a process that was refused asks again: it must stay known, and room may come back early. */
const POLL_EVERY = { least: 250, most: 1000 };

/** A method begins a little after its start was noted, so a start this recent is reported as made just now. */
const START_DELAY = 20;

/** What a lease needs of its store. */
export interface LeaseHub {
  /** Whether the process must decide for itself. */
  readonly alone: boolean;
  readonly roundTrip: number;
  /** Asks to be called on for `exchange()`. */
  enqueue(lease: RedisLease): void;
}

interface Exchange {
  readonly ask: Ask;
  answered(grant: Grant): void;
}

/** Redis has no room for `need` before `freeAt`. That stands `until` it is time to ask again. */
interface Refusal {
  readonly need: number;
  readonly freeAt: number;
  readonly until: number;
}

/** An ask that Redis has not answered yet. It is `overdue` once a call has stopped waiting for it. */
interface Pending {
  readonly since: number;
  overdue: boolean;
}

/** Takes parts of one quota from Redis as calls need them, and reports what was started. */
export class RedisLease implements Lease {
  private readonly share: Share;
  /** What may start before `heldUntil` without asking. */
  private held = 0;
  private heldUntil = -Infinity;
  /** The cost of the attempt that waits first. */
  private need = 0;
  private refusal: Refusal | undefined;
  private pending: Pending | undefined;
  private last = { askedAt: -Infinity, free: Infinity, created: 0 };
  /** Whether Redis keeps a place in the fleet's queue for it. */
  private queued = false;
  /** The cost of the starts that Redis has not heard of. */
  private unreported = 0;
  private pauseUnsent = false;
  private timer: Timer | undefined;

  constructor(
    /** The name of its record in Redis. */
    readonly key: string,
    private readonly id: string,
    private readonly quota: StoredQuota,
    private readonly hub: LeaseHub,
  ) {
    this.share = new Share(quota);
  }

  get asking(): boolean {
    return this.pending !== undefined && !this.alone && !this.refusal;
  }

  waitFor(cost: number, remaining: number): number {
    const { quota, share } = this;
    if (this.covers(quota.reserved + cost)) return share.binds ? share.waitFor(cost) : 0;
    if (this.refusal && cost < this.refusal.need) this.refusal = undefined;
    this.need = cost;
    if (this.hub.alone || now() >= (this.refusal?.until ?? 0)) this.ask();
    const wait = this.leastWait(cost);
    if (wait > 0 || this.alone) return wait;

    // What Redis said last has run out, and so has the wait that it named.
    this.refusal = undefined;
    const pending = this.ask();
    const left = pending.since + remaining * WAIT_PART - now();
    if (left >= 1) return Math.min(left, LOOK_AGAIN);
    pending.overdue = true;
    return this.leastWait(cost);
  }

  leastWait(cost: number): number {
    const { refusal, share, alone } = this;
    const stands = refusal && cost >= refusal.need && (alone || this.pending || now() < refusal.until);
    return Math.max(0, stands ? refusal.freeAt - now() : 0, alone || share.binds ? share.waitFor(cost) : 0);
  }

  available(): number {
    if (this.alone) return this.share.available();
    return now() - this.last.askedAt < this.quota.usage.per ? this.last.free - this.unreported : Infinity;
  }

  spend(cost: number): void {
    this.held -= cost;
    this.unreported += cost;
    if (this.alone || this.share.binds) this.share.spend(cost);
    if (!this.timer && cost > 0) this.ask();
  }

  vacated(): void {
    if (this.queued) this.ask();
  }

  paused(): void {
    this.pauseUnsent = true;
    this.ask();
  }

  /** Redis has failed, or is late. */
  goAlone(): void {
    this.quota.wake();
  }

  afterOutage(): void {
    this.share.bind();
  }

  /** Gives up what it holds, and asks for what is needed now. */
  exchange(): Exchange {
    const { quota, unreported, pauseUnsent } = this;
    const { window, usage, reserved } = quota;
    const [askedAt, time] = [now(), usage.now()];
    const lease = LEASE_TIME + 2 * Math.ceil(this.hub.roundTrip);
    const poll = Math.min(Math.max(usage.per / 4, POLL_EVERY.least), POLL_EVERY.most);
    // While its own starts or a pause hold it back, it asks only to stay known.
    const mayStart = quota.backlog > 0 && window.waitFor(reserved + this.need, time) === 0;
    const need = mayStart ? this.need : 0;
    // Taking twice what it last used lets a busy process ask less and less often.
    const isBusy = need > 0 && askedAt - this.last.askedAt < 2 * lease;
    const ahead = isBusy ? Math.floor(Math.min(2 * unreported, MOST_AHEAD * usage.limit) / need) * need : 0;
    this.held = 0;
    const ask: Ask = {
      by: this.id,
      limit: usage.limit,
      per: Math.ceil(usage.per),
      spent: window
        .latest(unreported, time)
        .map(({ age, left, cost }) => [Math.ceil(left + Math.min(age, START_DELAY)), cost]),
      keep: reserved,
      need,
      want: Math.max(need, quota.backlog) + ahead,
      demand: window.usedAt(time) + quota.backlog,
      pause: pauseUnsent ? Math.ceil(window.pausedFor(time)) : 0,
      lease,
      poll,
    };
    const answered = (grant: Grant) => {
      this.unreported -= unreported;
      if (window.pausedFor(time) <= ask.pause) this.pauseUnsent = false;
      this.take(grant, ask, askedAt);
    };
    return { ask, answered };
  }

  private get alone(): boolean {
    return this.hub.alone || this.pending?.overdue === true;
  }

  private covers(amount: number): boolean {
    return amount === 0 || (now() < this.heldUntil && amount <= this.held + this.quota.usage.limit * 1e-12);
  }

  private ask(): Pending {
    this.hub.enqueue(this);
    return (this.pending ??= { since: now(), overdue: false });
  }

  private take(grant: Grant, ask: Ask, askedAt: number): void {
    const { window, usage } = this.quota;
    const time = usage.now();
    const recent = window.usedAt(time);
    const lost = this.last.created !== 0 && grant.created !== this.last.created && recent > 0;
    if (lost) {
      // Redis has lost the record, so it must hear of every start that still counts before it is believed.
      this.unreported = recent;
      this.pauseUnsent = true;
      this.share.bind();
    }
    this.share.update(grant.share);
    this.last = { askedAt, free: grant.free, created: grant.created };
    this.held = lost ? 0 : grant.held;
    this.heldUntil = askedAt + ask.lease;
    if (grant.paused > 0) window.pause(time + grant.paused);

    this.queued = grant.wait > 0;
    this.refusal = lost ? undefined : this.refusalAfter(grant, ask);
    this.pending = undefined;
    this.need = 0;
    this.planNextAsk(grant, ask);
    this.quota.wake();
  }

  private planNextAsk(grant: Grant, ask: Ask): void {
    this.timer?.cancel();
    this.timer = undefined;
    const holdsUnwantedPlace = this.queued && this.quota.backlog === 0;
    if (this.pauseUnsent || holdsUnwantedPlace) this.ask();
    else if (grant.held > ask.keep || this.unreported > 0) this.wakeIn(ask.lease);
    else if (this.refusal) this.wakeIn(this.refusal.until - now());
    else if (grant.held > 0) this.wakeIn(ask.poll);
  }

  private refusalAfter(grant: Grant, ask: Ask): Refusal | undefined {
    const { window, usage, backlog } = this.quota;
    const ownWait = ask.need === 0 && backlog > 0 ? window.waitFor(this.need, usage.now()) : 0;
    const wait = Math.max(grant.wait, ownWait);
    if (wait > 0)
      return { need: ask.need || this.need, freeAt: now() + wait, until: now() + Math.min(wait, ask.poll) };
    // One that outlives its place in the queue saves a round trip for each call that cannot wait.
    return ask.need === 0 && now() < (this.refusal?.until ?? 0) ? this.refusal : undefined;
  }

  private wakeIn(ms: number): void {
    const expire = () => {
      this.timer = undefined;
      this.heldUntil = -Infinity;
      // A timer may fire a little early.
      if (this.refusal) this.refusal = { ...this.refusal, until: -Infinity };
      if (this.held > 0 || this.unreported > 0) this.ask();
      this.quota.wake();
    };
    this.timer = new Timer(ms, expire, true);
  }
}

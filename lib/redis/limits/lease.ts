import type { Lease, StoredQuota } from '../../gates/rate-limit/store.js';
import { now } from '../../time/clock.js';
import type { Timer } from '../../time/timer.js';
import { backgroundTimer } from '../background-timer.js';
import { LEASE_TIME, leaseSize } from './lease-size.js';
import type { Ask, Grant } from './script.js';
import { MAX_BURST_TIME, RECOVERY_TIME, Share } from './share.js';
import { Starts } from './starts.js';

/** A call gives Redis half of the call's remaining time to answer, but at least this, beside two round trips. */
const MIN_ANSWER_TIMEOUT = 100;

/** A call with no deadline still looks again this often, since only the call's timer keeps the process alive. */
const LOOK_AGAIN = 1000;

/** How often a process that was refused asks again: Redis must not forget the process, and room may come back early. */
const POLL_EVERY = { least: 250, most: 1000 };

/** What a lease needs of its store. */
export interface LeaseStore {
  /** Whether the process must decide for itself. */
  readonly alone: boolean;
  /** How long this process has been waiting for Redis's next answer. */
  readonly unansweredFor: number;
  /** When Redis last came back from an outage. */
  readonly returnedAt: number;
  readonly roundTrip: number;
  /** Asks the store to call the lease's `exchange()`, and to send the ask. */
  enqueue(lease: RedisLease): void;
  /** A call has started without Redis's permission. */
  startedAlone(): void;
}

/** An ask to Redis, and what to do with the answer. */
interface Exchange {
  readonly ask: Ask;
  answered(grant: Grant): void;
}

/** Redis's answer that there is no room for `need` before `freeAt`. */
interface Refusal {
  readonly need: number;
  readonly freeAt: number;
  readonly askAgainAt: number;
}

/** An ask that Redis has not answered. */
interface PendingAsk {
  /** How long Redis may leave the process without an answer before this quota's calls go on alone. */
  answerTimeout: number;
}

/** Takes parts of one quota from Redis as calls need them, and reports what was started. */
export class RedisLease implements Lease {
  readonly starts: Starts;
  /** Whether calls have started without Redis's permission, and Redis has not heard of them yet. */
  ranAlone = false;
  private readonly share: Share;
  /** The cost that may start before `heldUntil` without asking. */
  private held = 0;
  private heldUntil = -Infinity;
  /** The cost of the starts since the last answered ask was made. */
  private usedSinceAsk = 0;
  /** The cost of the attempt that waits first. */
  private need = 0;
  private refusal: Refusal | undefined;
  private pending: PendingAsk | undefined;
  /** When the last answered ask was made. */
  private lastAskedAt = -Infinity;
  /** What the fleet had left of the limit at that ask. */
  private freeAtLastAsk = Infinity;
  /** When Redis was last found to have lost this process's starts. */
  private dataLostAt = -Infinity;
  /** Whether the first attempt waits for the other processes to report, after an outage or a loss. */
  private awaitsFleet = false;
  /** Whether Redis keeps a place in the fleet's queue for this process. */
  private isQueued = false;
  private hasUnsentPause = false;
  /** Fires when the lease, the refusal or the wait for the fleet runs out. */
  private expiryTimer: Timer | undefined;

  constructor(
    /** The name of the quota's hash in Redis. */
    readonly key: string,
    /** Names this sender in the quota's hash. */
    readonly id: string,
    readonly quota: StoredQuota,
    private readonly store: LeaseStore,
  ) {
    this.share = new Share(quota);
    this.starts = new Starts(quota);
  }

  get asking(): boolean {
    const awaitsAnswer = this.pending !== undefined || this.awaitsFleet;
    return awaitsAnswer && !this.alone && !this.refusal;
  }

  /** Whether there is nothing to give back or to report. */
  get settled(): boolean {
    return this.held <= 0 && !this.isQueued && !this.starts.hasUnreported;
  }

  waitFor(cost: number, remaining: number): number {
    const { recoveryLeft } = this;
    const isBoundByShare = recoveryLeft > 0 && cost > 0 && !this.alone;
    const waitForShare = isBoundByShare ? this.share.waitFor(cost, { isRecovering: true }) : 0;

    // Under a long quota a call too many counts for long, so a call gives the others up to half its time to report.
    const isLongQuota = this.quota.usage.per > MAX_BURST_TIME;
    const recoveryElapsed = RECOVERY_TIME - recoveryLeft;
    const waitForFleet = Math.min(recoveryLeft, (remaining - recoveryElapsed) / 2);
    this.awaitsFleet = isBoundByShare && isLongQuota && waitForFleet >= 1;
    if (this.awaitsFleet) {
      if (!this.expiryTimer) this.expireIn(waitForFleet);
      return waitForFleet;
    }

    // The share stops binding when the recovery ends, so the call looks again then.
    if (isBoundByShare && waitForShare > recoveryLeft) return recoveryLeft;
    if (this.covers(cost)) return waitForShare;
    return this.waitForNewLease(cost, remaining);
  }

  leastWait(cost: number): number {
    const { alone, recoveryLeft } = this;
    const waitForRefusal = this.waitForRefusal(cost);
    if (alone) return Math.max(0, waitForRefusal, this.share.waitFor(cost, { isRecovering: false }));

    const waitForShare = recoveryLeft > 0 ? this.share.waitFor(cost, { isRecovering: true }) : 0;
    // The share stops binding when the recovery ends, so a longer wait than that is not certain.
    const certainWaitForShare = waitForShare <= recoveryLeft ? waitForShare : 0;
    return Math.max(0, waitForRefusal, certainWaitForShare);
  }

  available(): number {
    if (this.alone) return this.share.available();
    const isLastAnswerRecent = now() - this.lastAskedAt < this.quota.usage.per;
    return isLastAnswerRecent ? this.freeAtLastAsk - this.usedSinceAsk : Infinity;
  }

  spend(cost: number): void {
    this.starts.add(cost);
    if (cost === 0) return;
    this.usedSinceAsk += cost;
    if (this.alone || this.recoveryLeft > 0) this.share.spend(cost);
    if (this.alone && !this.covers(cost)) {
      this.ranAlone = true;
      this.store.startedAlone();
    }
    this.held -= cost;
    // A running timer reports this start when it fires.
    if (!this.expiryTimer) this.queueAsk();
  }

  adjust(change: number, paidAt: number): void {
    const stillCounts = this.starts.adjust(change, paidAt);
    if (!stillCounts) return;
    this.usedSinceAsk += change;
    if (change > 0) this.held -= change;
    if (!this.expiryTimer || this.refusal) this.queueAsk();
    // A refund may have made room.
    if (change < 0) this.refusal = undefined;
  }

  reconfigured(): void {
    this.refusal = undefined;
    this.heldUntil = -Infinity;
    this.lastAskedAt = -Infinity;
    this.quota.wake();
  }

  vacated(): void {
    this.awaitsFleet = false;
    // An ask that needs nothing gives up the place in the fleet's queue.
    if (this.isQueued) this.queueAsk();
  }

  paused(): void {
    this.hasUnsentPause = true;
    this.queueAsk();
  }

  /** Gives up the current lease, and asks for what is needed now. A store that is closing needs nothing. */
  exchange({ isClosing }: { isClosing: boolean }): Exchange {
    const { quota, usedSinceAsk } = this;
    const { window, usage, backlog } = quota;
    const { limit, per } = usage;
    const askedAt = now();
    const windowTime = usage.now();
    const leaseTime = LEASE_TIME + 2 * Math.ceil(this.store.roundTrip);
    // A lease would go unused while this process's own window holds the attempt back.
    const canUseLease = !isClosing && backlog > 0 && window.waitFor(this.need, windowTime) === 0;
    const need = canUseLease ? this.need : 0;
    const isBusy = askedAt - this.lastAskedAt < 2 * leaseTime;
    const ownUse = window.usedAt(windowTime);
    this.held = 0;
    const ask: Ask = {
      by: this.id,
      ...this.starts.nextReport(),
      limit,
      per: Math.ceil(per),
      need,
      want: leaseSize(limit, per, { need, backlog, usedSinceAsk, isBusy }),
      demand: isClosing ? 0 : ownUse + backlog,
      pause: this.hasUnsentPause ? Math.ceil(window.pausedFor(windowTime)) : 0,
      lease: leaseTime,
      poll: Math.min(Math.max(per / 4, POLL_EVERY.least), POLL_EVERY.most),
    };

    const answered = (grant: Grant) => {
      this.starts.confirmedSerial = grant.serial;
      this.pending = undefined;
      if (grant.serial !== ask.serial) {
        this.resendAfterLoss();
        return;
      }
      // Starts that were made while the ask was under way stay counted.
      this.usedSinceAsk -= usedSinceAsk;
      this.lastAskedAt = askedAt;
      this.freeAtLastAsk = grant.free;
      // During a recovery, the first process that is back would be told that the whole limit is its own.
      if (this.recoveryLeft <= 0) this.share.update(grant.share / limit, ownUse, grant);
      const isWholePauseSent = window.pausedFor(windowTime) <= ask.pause;
      if (isWholePauseSent) this.hasUnsentPause = false;
      // A call that now waits for another limit is not woken, since it would take a lease again and leave it unused.
      const isAwaited = ask.need > 0 || this.need > 0;
      this.applyGrant(grant, ask);
      this.planNextAsk(grant, ask);
      const wasReconfigured = limit !== usage.limit || per !== usage.per;
      if (wasReconfigured) this.reconfigured();
      else if (isAwaited) quota.wake();
    };
    return { ask, answered };
  }

  /** Whether calls go by the share, because Redis is away or is too slow for the calls that wait. */
  private get alone(): boolean {
    const answerTimeout = this.pending?.answerTimeout ?? Infinity;
    return this.store.alone || this.store.unansweredFor >= answerTimeout;
  }

  /** How much longer the share binds even though Redis answers, since Redis may not know all that was started. */
  private get recoveryLeft(): number {
    return Math.max(this.store.returnedAt, this.dataLostAt) + RECOVERY_TIME - now();
  }

  /** Whether no refusal tells this process to wait before it asks again. */
  private get mayAskAgain(): boolean {
    return now() >= (this.refusal?.askAgainAt ?? 0);
  }

  /** Whether the current lease has room for `cost`. */
  private covers(cost: number): boolean {
    if (cost === 0) return true;
    const roundingTolerance = this.quota.usage.limit * 1e-12;
    return now() < this.heldUntil && cost <= this.held + roundingTolerance;
  }

  /** The time that Redis's last refusal names, if that refusal still stands for `cost`. */
  private waitForRefusal(cost: number): number {
    const { refusal } = this;
    if (!refusal || cost < refusal.need) return 0;
    const isLatestKnown = this.alone || this.pending !== undefined || !this.mayAskAgain;
    return isLatestKnown ? refusal.freeAt - now() : 0;
  }

  /** The wait for a cost that the current lease does not cover. Redis is asked, unless a refusal is still fresh. */
  private waitForNewLease(cost: number, remaining: number): number {
    const { store } = this;
    // A cost below the refused cost may fit.
    if (this.refusal && cost < this.refusal.need) this.refusal = undefined;
    this.need = cost;
    if (store.alone || this.mayAskAgain) this.queueAsk();
    const knownWait = this.leastWait(cost);
    if (knownWait > 0 || this.alone) return knownWait;

    // No refusal stands any longer, so the call waits for Redis's next answer.
    this.refusal = undefined;
    const pending = this.queueAsk();
    // A short timeout is kept, or each look by a waiting call would halve the timeout again.
    if (pending.answerTimeout > LOOK_AGAIN) {
      pending.answerTimeout = Math.max(remaining / 2, MIN_ANSWER_TIMEOUT + 2 * store.roundTrip);
    }
    const timeLeft = pending.answerTimeout - store.unansweredFor;
    return timeLeft > 0 ? Math.min(timeLeft, LOOK_AGAIN) : this.leastWait(cost);
  }

  private queueAsk(): PendingAsk {
    this.store.enqueue(this);
    if (!this.pending) {
      this.share.markStaleIfOld();
      this.pending = { answerTimeout: Infinity };
    }
    return this.pending;
  }

  /** Redis has lost something, and must hear again of the starts and of any pause. */
  private resendAfterLoss(): void {
    this.dataLostAt = now();
    this.refusal = undefined;
    this.hasUnsentPause = true;
    this.queueAsk();
  }

  private applyGrant(grant: Grant, ask: Ask): void {
    const { window, usage } = this.quota;
    if (this.ranAlone) {
      this.share.resetPace();
      this.ranAlone = this.starts.hasUnreported;
    }
    this.held = grant.held - Math.max(0, this.usedSinceAsk);
    this.heldUntil = this.lastAskedAt + ask.lease;
    if (grant.paused > 0) window.pause(usage.now() + grant.paused);
    this.isQueued = grant.wait > 0;
    if (this.isQueued) {
      const freeAt = now() + grant.wait;
      const askAgainAt = now() + Math.min(grant.wait, ask.poll);
      this.refusal = { need: ask.need, freeAt, askAgainAt };
    } else if (ask.need > 0 || this.mayAskAgain) {
      // A fresh refusal outlives an ask that needed nothing, which saves a round trip for each call that cannot wait.
      this.refusal = undefined;
    }
    this.need = 0;
  }

  private planNextAsk(grant: Grant, ask: Ask): void {
    this.expiryTimer?.cancel();
    this.expiryTimer = undefined;
    const holdsPlaceForNobody = this.isQueued && this.quota.backlog === 0;
    if (this.hasUnsentPause || this.ranAlone || holdsPlaceForNobody) this.queueAsk();
    else if (grant.held > 0 || this.starts.hasUnreported) this.expireIn(ask.lease);
    else if (this.refusal) this.expireIn(this.refusal.askAgainAt - now());
  }

  private expireIn(ms: number): void {
    const expire = () => {
      this.expiryTimer = undefined;
      // A timer may fire a little early, so the lease and the refusal are ended here and not left to the clock.
      this.heldUntil = -Infinity;
      if (this.refusal) this.refusal = { ...this.refusal, askAgainAt: -Infinity };
      if (this.held > 0 || this.starts.hasUnreported) this.queueAsk();
      if (this.refusal || this.awaitsFleet) this.quota.wake();
    };
    this.expiryTimer = backgroundTimer(ms, expire);
  }
}

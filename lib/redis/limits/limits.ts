import type { Lease, LimitStore, StoredQuota } from '../../gates/rate-limit/store.js';
import { now } from '../../time/clock.js';
import { nextTurn, type Timer } from '../../time/timer.js';
import { backgroundTimer } from '../background-timer.js';
import type { Client } from '../clients.js';
import { Countdown } from '../countdown.js';
import type { OutageReporter } from '../outages.js';
import { circuitId } from '../record.js';
import { NoAnswerError, notConnected, ScriptRunner } from '../script-runner.js';
import { RedisLease, type LeaseStore } from './lease.js';
import { CHECK, grantsIn, LEASE, type Grant } from './script.js';

/** The most quotas in one script, so that no script holds Redis up. */
const BATCH = 50;

/**
 * The most quotas that wait for Redis in an outage, and the most that are checked for losses. Beyond that, the
 * oldest quota is left out until it is used again.
 */
const MAX_QUOTAS = 10_000;

/** How long Redis has to answer one command, connecting included, before calls go on without Redis. */
const ANSWER_TIMEOUT = 1000;

/** The time between checks for data that Redis has lost. */
const CHECK_EVERY = 1000;

/** The longest that `close()` waits. */
const CLOSE_LIMIT = 2000;

/** The pause before the next command, while the client is offline and after a command has failed. */
const RETRY_AFTER = { offline: 20, failed: 500 };

/** A check for losses covers every known quota, or is a sample, which ends at the first batch that has lost nothing. */
type CheckScope = 'all' | 'sample';

/** Shares a store's rate limits through Redis. The circuits send their commands apart, so neither holds up the other. */
export class SharedLimits implements LimitStore, LeaseStore {
  /** Why calls go without Redis's permission, if any do. */
  fault: { readonly error: unknown } | undefined;
  returnedAt = -Infinity;
  roundTrip = 0;
  private runner: ScriptRunner;
  /** The leases that have an ask to send. */
  private readonly outbox = new Set<RedisLease>();
  /** The leases that Redis may hold data for, in the order in which they are to be checked for losses. */
  private readonly known = new Set<RedisLease>();
  /** How many leases the current check for losses has yet to cover. */
  private leftToCheck = 0;
  private checkScope: CheckScope = 'sample';
  private checkTimer: Timer | undefined;
  private readonly storeId = crypto.randomUUID().slice(-12);
  private leasesMade = 0;
  /** Identifies the running loop of commands. A loop stops once this token is no longer its own. */
  private activeLoop: object | undefined;
  /** Times each command, and not each lease: a lease that waits behind thousands of other keys is not Redis's fault. */
  private answerCountdown: Countdown | undefined;
  /** True from a failed or overdue command until Redis next answers. */
  private isFailing = false;
  private wasConnectionLost = false;
  private closing: Promise<void> | undefined;

  constructor(
    private readonly client: Client,
    private readonly prefix: string,
    private readonly outages: OutageReporter,
  ) {
    this.runner = new ScriptRunner(client);
  }

  get alone(): boolean {
    return this.isFailing || this.closing !== undefined;
  }

  get unansweredFor(): number {
    return this.answerCountdown?.elapsed ?? 0;
  }

  get unsent(): number {
    return [...this.outbox].filter((lease) => lease.ranAlone).length;
  }

  lease(name: string, quota: StoredQuota): Lease {
    // The braces keep the keys in one slot of a cluster, so that one script can serve many quotas.
    const key = `${this.prefix}:{limits}:${circuitId(name, quota.key)}`;
    this.leasesMade++;
    const senderId = `${this.storeId}-${this.leasesMade}`;
    return new RedisLease(key, senderId, quota, this);
  }

  enqueue(lease: RedisLease): void {
    this.outbox.add(lease);
    if (this.alone) dropOldestIfFull(this.outbox);
    this.startLoop();
  }

  startedAlone(): void {
    if (!this.fault) {
      this.report(this.closing ? new Error('the store is closed') : this.noAnswerError());
    } else if (this.client.status() === 'closed') {
      // `fail()` left this report until a call was affected.
      this.outages.begin('limits', this.fault.error, 'circuits');
    }
  }

  /** Redis may come back having lost anything, so every quota is checked. */
  connectionLost(): void {
    if (this.known.size > 0) this.wasConnectionLost = true;
    this.startCheck('all');
  }

  close(): Promise<void> {
    this.closing ??= this.shutDown();
    return this.closing;
  }

  /** Reports the last starts, and gives back what is left of the leases. */
  private async shutDown(): Promise<void> {
    this.checkTimer?.cancel();
    this.leftToCheck = 0;
    // A new runner sends the last asks even behind a command that hangs, so that Redis has both commands if it
    // wakes after this process has ended.
    this.runner = new ScriptRunner(this.client);
    this.activeLoop = undefined;
    // Lets `close()` set `closing`, so that the calls woken below find the process alone.
    await Promise.resolve();
    for (const lease of this.known) {
      if (!lease.settled) this.outbox.add(lease);
    }
    this.wakeWaitingCalls();

    let countdown: Countdown | undefined;
    const timeUp = new Promise<void>((resolve) => {
      countdown = new Countdown(CLOSE_LIMIT, resolve);
    });
    if (this.outbox.size > 0) {
      const allSent = nextTurn().then(() => this.runLoop());
      await Promise.race([allSent, timeUp]);
    }
    countdown?.cancel();
    this.answerCountdown?.cancel();
    this.activeLoop = undefined;
    this.known.clear();
  }

  private startLoop(): void {
    if (!this.activeLoop && !this.closing) void this.runLoop();
  }

  private startCheck(scope: CheckScope): void {
    if (this.closing || this.known.size === 0) return;
    const isCheckUnderWay = this.leftToCheck > 0;
    if (scope === 'all' || !isCheckUnderWay) {
      this.leftToCheck = this.known.size;
      this.checkScope = scope;
    }
    this.startLoop();
  }

  private get hasWork(): boolean {
    return this.outbox.size > 0 || this.leftToCheck > 0;
  }

  /** Sends one command at a time, until there is nothing left to ask or to check. */
  private async runLoop(): Promise<void> {
    const loop = {};
    this.activeLoop = loop;
    // Leaves the caller's stack, so that the calls of one turn ask together.
    await Promise.resolve();
    let command: 'ask' | 'check' = 'ask';
    while (this.activeLoop === loop && this.hasWork) {
      try {
        this.client.connectIfLazy();
        this.answerCountdown ??= this.startAnswerCountdown();
        this.runner.checkReady();
        command = this.commandAfter(command);
        if (command === 'check') await this.checkForLosses();
        else await this.sendAsks();
        // The attempts that were just let in start first, so that the next ask reports them.
        if (this.outbox.size > 0) await nextTurn();
      } catch (error) {
        if (this.activeLoop !== loop) return;
        // A client that is not connected has until the countdown ends to connect.
        const isConnected = this.client.status() === 'ready';
        if (isConnected) this.fail(error);
        if (this.closing && this.client.status() !== 'offline') break;
        const pause = isConnected ? RETRY_AFTER.failed : RETRY_AFTER.offline;
        await new Promise<void>((resolve) => backgroundTimer(pause, resolve));
      }
    }
    if (this.activeLoop === loop) this.activeLoop = undefined;
  }

  private startAnswerCountdown(): Countdown {
    return new Countdown(ANSWER_TIMEOUT, () => this.fail(this.noAnswerError()), { unref: true });
  }

  /** Asks and checks take turns. During a fault asks go first, since only an ask can show that asks work again. */
  private commandAfter(previous: 'ask' | 'check'): 'ask' | 'check' {
    if (this.leftToCheck <= 0) return 'ask';
    if (this.outbox.size === 0) return 'check';
    return previous === 'check' || this.isFailing ? 'ask' : 'check';
  }

  private async runScript(script: string, leases: RedisLease[], args: string[]): Promise<string[]> {
    const { runner } = this;
    const keys = leases.map(({ key }) => key);
    const previousRoundTrip = runner.clock.roundTrip;
    const reply = await runner.run(script, keys, args);
    if (runner !== this.runner) throw new Error('overtaken by close()');
    this.answerCountdown?.cancel();
    // A round trip may look long only because this process stalled. So a long trip is believed only as far as the
    // previous trip agrees, or the countdown does, which leaves stalls out.
    const believableRoundTrip = Math.max(previousRoundTrip, this.unansweredFor);
    this.roundTrip = Math.min(runner.clock.roundTrip, believableRoundTrip);
    if (this.isFailing || this.wasConnectionLost) {
      this.returnedAt = now();
      this.startCheck('all');
    }
    this.answerCountdown = undefined;
    this.fault = undefined;
    this.isFailing = false;
    this.wasConnectionLost = false;
    this.outages.end('limits');
    return reply;
  }

  private async sendAsks(): Promise<void> {
    const leases = firstOf(this.outbox, BATCH);
    const isClosing = this.closing !== undefined;
    const exchanges = leases.map((lease) => lease.exchange({ isClosing }));
    const asks = exchanges.map(({ ask }) => ask);
    const reply = await this.runScript(LEASE, leases, [JSON.stringify(asks)]);
    const grants = grantsIn(reply);
    for (const lease of leases) {
      this.outbox.delete(lease);
      // An answered ask is as good as a check, so the lease moves to the end of the order.
      this.known.delete(lease);
      this.known.add(lease);
      dropOldestIfFull(this.known);
    }
    for (const [index, exchange] of exchanges.entries()) exchange.answered(grants[index] as Grant);
    this.scheduleCheck();
  }

  /** A process that makes no further calls must still put back the calls that it has made, if Redis loses them. */
  private async checkForLosses(): Promise<void> {
    const leases = firstOf(this.known, BATCH);
    const senderIds = leases.map(({ id }) => id);
    const serialsInRedis = await this.runScript(CHECK, leases, senderIds);
    const lost = leases.filter(
      ({ starts }, index) => starts.anyStillCounts && Number(serialsInRedis[index]) < starts.confirmedSerial,
    );
    for (const lease of lost) this.outbox.add(lease);
    // A lease moves to the end of the order, or is forgotten if Redis holds nothing of it that matters.
    for (const lease of leases) {
      this.known.delete(lease);
      if (lease.starts.anyStillCounts || !lease.settled) this.known.add(lease);
    }
    const goesOn = this.checkScope === 'all' || lost.length > 0;
    this.leftToCheck = goesOn ? Math.min(this.leftToCheck - BATCH, this.known.size) : 0;
  }

  private scheduleCheck(): void {
    if (this.known.size === 0 || this.closing) return;
    this.checkTimer ??= backgroundTimer(CHECK_EVERY, () => {
      this.checkTimer = undefined;
      this.startCheck('sample');
      this.scheduleCheck();
    });
  }

  private noAnswerError(): Error {
    if (this.client.status() !== 'ready') return notConnected();
    return new NoAnswerError('Redis did not answer in time');
  }

  private fail(error: unknown): void {
    const isNewFault = !this.isFailing;
    this.answerCountdown?.cancel();
    this.isFailing = true;
    // A client that its user has closed is not reported until a call goes without Redis.
    if (this.client.status() === 'closed') this.fault = { error };
    else this.report(error);
    if (isNewFault) this.wakeWaitingCalls();
  }

  private report(error: unknown): void {
    this.fault = { error };
    // An unreachable Redis is a single outage, whether a limit or the circuits' check notices first.
    const isUnreachable = error instanceof NoAnswerError || this.client.status() !== 'ready';
    this.outages.begin('limits', error, isUnreachable ? 'circuits' : 'limits');
  }

  private wakeWaitingCalls(): void {
    for (const lease of [...this.outbox]) lease.quota.wake();
  }
}

function firstOf<T>(items: Iterable<T>, count: number): T[] {
  const first: T[] = [];
  for (const item of items) {
    first.push(item);
    if (first.length === count) break;
  }
  return first;
}

function dropOldestIfFull(leases: Set<RedisLease>): void {
  if (leases.size <= MAX_QUOTAS) return;
  const [oldest] = leases;
  leases.delete(oldest as RedisLease);
}

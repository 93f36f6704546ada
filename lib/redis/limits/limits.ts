import type { Lease, LimitStore, StoredQuota } from '../../rate-limit/store.js';
import { now } from '../../time/clock.js';
import { nextTurn, Timer, UNREF } from '../../time/timer.js';
import type { Client } from '../clients.js';
import { Countdown } from '../countdown.js';
import type { Outages } from '../outages.js';
import { circuitId } from '../record.js';
import { NoAnswerError, notConnected, ScriptRunner } from '../script-runner.js';
import { RedisLease, type LeaseHub } from './lease.js';
import { CHECK, grantsIn, LEASE, type Grant } from './script.js';

/** The most quotas in one script, so that none holds Redis up. */
const BATCH = 50;

/** The most quotas that wait for Redis in an outage, or are checked for losses. The oldest is left until it is used again. */
const MAX_QUOTAS = 10_000;

/** How long Redis has to answer one command, connecting included, before calls go on without it. */
const PATIENCE = 1000;

const CHECK_EVERY = 1000;

const CLOSE_LIMIT = 2000;

const RETRY_AFTER = { offline: 20, failed: 500 };

/** A store's dealings with Redis for rate limits. They go apart from the circuits', so that neither holds up the other. */
export class Limits implements LimitStore, LeaseHub {
  /** Why calls go without Redis's word, if any do. */
  trouble: { readonly error: unknown } | undefined;
  returnedAt = -Infinity;
  roundTrip = 0;
  private runner: ScriptRunner;
  private readonly outbox = new Set<RedisLease>();
  /** Those that Redis may hold something of, in the order in which they are to be checked. */
  private readonly known = new Set<RedisLease>();
  /** What is left of a round of checks. Unless it is for `all`, it ends at the first batch that has lost nothing. */
  private checks = { left: 0, all: false };
  private readonly id = crypto.randomUUID().slice(-12);
  private leases = 0;
  /** Stands for the loop that is at work. */
  private worker: object | undefined;
  private nextCheck: Timer | undefined;
  /** Each command is timed, and not each lease: one that waits behind thousands of other keys is not a fault of Redis. */
  private countdown: Countdown | undefined;
  private failed = false;
  private wasCutOff = false;
  private closing: Promise<void> | undefined;

  constructor(
    private readonly client: Client,
    private readonly prefix: string,
    private readonly outages: Outages,
  ) {
    this.runner = new ScriptRunner(client);
  }

  get alone(): boolean {
    return this.failed || this.closing !== undefined;
  }

  get silence(): number {
    return this.countdown?.elapsed ?? 0;
  }

  get unsent(): number {
    return [...this.outbox].filter((lease) => lease.ranAlone).length;
  }

  lease(name: string, quota: StoredQuota): Lease {
    // The braces keep the keys in one slot of a cluster, so that one script can serve many.
    const key = `${this.prefix}:{limits}:${circuitId(name, quota.key)}`;
    return new RedisLease(key, `${this.id}-${++this.leases}`, quota, this);
  }

  enqueue(lease: RedisLease): void {
    this.outbox.add(lease);
    if (this.alone) trim(this.outbox);
    this.start();
  }

  startedAlone(): void {
    if (!this.trouble) this.report(this.closing ? new Error('the store is closed') : this.noAnswer());
    else if (this.client.status() === 'closed') this.outages.begin('limits', this.trouble.error, 'circuits');
  }

  /** Redis may come back having lost anything. */
  cutOff(): void {
    this.wasCutOff ||= this.known.size > 0;
    this.check(true);
  }

  close(): Promise<void> {
    return (this.closing ??= this.shutDown());
  }

  /** Reports the last starts, and gives back what is left. */
  private async shutDown(): Promise<void> {
    this.nextCheck?.cancel();
    this.checks.left = 0;
    // The last word goes out behind a command that hangs, so that Redis has both if it wakes after this process ends.
    this.runner = new ScriptRunner(this.client);
    this.worker = undefined;
    await Promise.resolve();
    for (const lease of this.known) if (!lease.settled) this.outbox.add(lease);
    this.wakeAll();
    let timer: Countdown | undefined;
    const timeUp = new Promise<void>((resolve) => (timer = new Countdown(CLOSE_LIMIT, resolve)));
    if (this.outbox.size > 0) await Promise.race([nextTurn().then(() => this.work()), timeUp]);
    timer?.cancel();
    this.countdown?.cancel();
    this.worker = undefined;
    this.known.clear();
  }

  private start(): void {
    if (!this.worker && !this.closing) void this.work();
  }

  private check(all: boolean): void {
    if (this.closing || this.known.size === 0) return;
    if (all || this.checks.left <= 0) this.checks = { left: this.known.size, all };
    this.start();
  }

  private async work(): Promise<void> {
    const worker = (this.worker = {});
    // Steps off the caller's stack, so that the calls of one turn ask together.
    await Promise.resolve();
    let checked = false;
    while (this.worker === worker && (this.outbox.size > 0 || this.checks.left > 0)) {
      try {
        this.client.wake();
        this.countdown ??= new Countdown(PATIENCE, () => this.fail(this.noAnswer()), true);
        this.runner.checkReady();
        // Asks and checks take turns, but only an ask can show that a fault of asks has ended.
        checked = this.checks.left > 0 && (this.outbox.size === 0 || !(checked || this.failed));
        await (checked ? this.findLosses() : this.send());
        // The attempts that were just let in start first, so that the next ask reports them.
        if (this.outbox.size > 0) await nextTurn();
      } catch (error) {
        if (this.worker !== worker) return;
        const connected = this.client.status() === 'ready';
        if (connected) this.fail(error);
        if (this.closing && this.client.status() !== 'offline') break;
        await new Promise<void>(
          (resolve) => new Timer(RETRY_AFTER[connected ? 'failed' : 'offline'], resolve, UNREF),
        );
      }
    }
    if (this.worker === worker) this.worker = undefined;
  }

  private async run(script: string, leases: RedisLease[], args: string[]): Promise<string[]> {
    const { runner } = this;
    const keys = leases.map(({ key }) => key);
    const before = runner.clock.roundTrip;
    const reply = await runner.run(script, keys, args);
    if (runner !== this.runner) throw new Error('overtaken by close()');
    this.countdown?.cancel();
    // One stall of this process says nothing about the next trip, but two in a row do.
    this.roundTrip = Math.min(runner.clock.roundTrip, Math.max(before, this.silence));
    if (this.failed || this.wasCutOff) {
      this.returnedAt = now();
      this.check(true);
    }
    this.countdown = this.trouble = undefined;
    this.failed = this.wasCutOff = false;
    this.outages.end('limits');
    return reply;
  }

  private async send(): Promise<void> {
    const leases = firstOf(this.outbox, BATCH);
    const exchanges = leases.map((lease) => lease.exchange(this.closing !== undefined));
    const grants = grantsIn(await this.run(LEASE, leases, [JSON.stringify(exchanges.map(({ ask }) => ask))]));
    for (const lease of leases) {
      this.outbox.delete(lease);
      this.known.delete(lease);
      this.known.add(lease);
      trim(this.known);
    }
    for (const [index, exchange] of exchanges.entries()) exchange.answered(grants[index] as Grant);
    this.planCheck();
  }

  /** A process that makes no calls must still put back those that it has made. */
  private async findLosses(): Promise<void> {
    const leases = firstOf(this.known, BATCH);
    const ids = leases.map(({ id }) => id);
    const serials = await this.run(CHECK, leases, ids);
    const lost = leases.filter(({ starts }, index) => starts.count && Number(serials[index]) < starts.heard);
    for (const lease of lost) this.outbox.add(lease);
    for (const lease of leases) {
      this.known.delete(lease);
      if (lease.starts.count || !lease.settled) this.known.add(lease);
    }
    const goesOn = this.checks.all || lost.length > 0;
    this.checks.left = goesOn ? Math.min(this.checks.left - BATCH, this.known.size) : 0;
  }

  private planCheck(): void {
    const check = () => {
      this.nextCheck = undefined;
      this.check(false);
      this.planCheck();
    };
    if (this.known.size > 0 && !this.closing) this.nextCheck ??= new Timer(CHECK_EVERY, check, UNREF);
  }

  private noAnswer(): Error {
    return this.client.status() === 'ready'
      ? new NoAnswerError('Redis did not answer in time')
      : notConnected();
  }

  private fail(error: unknown): void {
    const isNew = !this.failed;
    this.countdown?.cancel();
    this.failed = true;
    // A client that its user has closed is no news, until a call goes without it.
    if (this.client.status() === 'closed') this.trouble = { error };
    else this.report(error);
    if (isNew) this.wakeAll();
  }

  private report(error: unknown): void {
    this.trouble = { error };
    // A Redis that cannot be reached is one outage, whether a limit or the circuits' check meets it first.
    const unreachable = error instanceof NoAnswerError || this.client.status() !== 'ready';
    this.outages.begin('limits', error, unreachable ? 'circuits' : 'limits');
  }

  private wakeAll(): void {
    for (const lease of [...this.outbox]) lease.quota.wake();
  }
}

function firstOf<T>(items: Iterable<T>, count: number): T[] {
  const first: T[] = [];
  for (const item of items) if (first.push(item) === count) break;
  return first;
}

function trim(leases: Set<RedisLease>): void {
  if (leases.size > MAX_QUOTAS) leases.delete(firstOf(leases, 1)[0] as RedisLease);
}

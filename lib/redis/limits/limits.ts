import type { Lease, LimitStore, StoredQuota } from '../../rate-limit/store.js';
import { now } from '../../time/clock.js';
import { nextTurn, Timer } from '../../time/timer.js';
import type { Client } from '../clients.js';
import type { Outages } from '../outages.js';
import { circuitId } from '../record.js';
import { NoAnswerError, ScriptRunner } from '../script-runner.js';
import { RedisLease, type LeaseHub } from './lease.js';
import { grantsIn, LEASE, type Grant } from './script.js';

/** The most asks in one script, so that none holds Redis up. */
const BATCH = 50;

/** Past this many keys that wait for Redis, the oldest is left until it is used again. */
const MAX_WAITING = 10_000;

/** How long Redis has to answer one command, or a new client to connect, before calls go on without it. */
const PATIENCE = 1000;

/** It is counted in steps, so that a stall of this process uses up only one. */
const PATIENCE_STEPS = 4;

const CLOSE_LIMIT = 2000;

const RETRY_AFTER = { offline: 20, failed: 500 };

/** A store's dealings with Redis for rate limits. They go apart from the circuits', so that neither holds up the other. */
export class Limits implements LimitStore, LeaseHub {
  /** Why the last command failed, if it did. */
  fault: { readonly error: unknown } | undefined;
  private readonly runner: ScriptRunner;
  private readonly outbox = new Set<RedisLease>();
  private readonly id = crypto.randomUUID().slice(-12);
  private leases = 0;
  private working: Promise<void> | undefined;
  private retry: Timer | undefined;
  private connectBy: number | undefined;
  /** Whether the command under way has outlasted `PATIENCE`. */
  private late = false;
  private closed = false;

  constructor(
    client: Client,
    private readonly prefix: string,
    private readonly outages: Outages,
  ) {
    this.runner = new ScriptRunner(client);
  }

  get alone(): boolean {
    return this.fault !== undefined || this.late || this.closed;
  }

  get roundTrip(): number {
    return this.runner.clock.roundTrip;
  }

  lease(name: string, quota: StoredQuota): Lease {
    // The braces keep the keys in one slot of a cluster, so that one script can serve many.
    const key = `${this.prefix}:{limits}:${circuitId(name, quota.key)}`;
    return new RedisLease(key, `${this.id}-${++this.leases}`, quota, this);
  }

  enqueue(lease: RedisLease): void {
    if (this.closed) return;
    this.outbox.add(lease);
    const [oldest] = this.outbox;
    if (this.fault && oldest && this.outbox.size > MAX_WAITING) this.outbox.delete(oldest);
    if (!this.retry) this.working ??= this.work();
  }

  /** Lets what is on its way arrive, such as a pause. */
  async close(): Promise<void> {
    this.closed = true;
    this.retry?.cancel();
    this.goAlone();
    let timer: Timer | undefined;
    await Promise.race([
      this.working,
      new Promise<void>((resolve) => (timer = new Timer(CLOSE_LIMIT, resolve))),
    ]);
    timer?.cancel();
    this.outbox.clear();
  }

  private async work(): Promise<void> {
    // Steps off the caller's stack, so that the calls of one turn ask together.
    await Promise.resolve();
    this.runner.client.wake();
    this.connectBy ??= now() + PATIENCE;
    try {
      while (this.outbox.size > 0) {
        await this.send(firstOf(this.outbox, BATCH));
        // The attempts that were just let in start first, so that the next ask reports them.
        if (this.outbox.size > 0) await nextTurn();
      }
    } catch (error) {
      this.fail(error);
    }
    this.working = undefined;
  }

  private async send(leases: RedisLease[]): Promise<void> {
    this.runner.checkReady();
    const exchanges = leases.map((lease) => lease.exchange());
    const keys = leases.map(({ key }) => key);
    const asks = JSON.stringify(exchanges.map(({ ask }) => ask));
    const grants = grantsIn(await this.watch(this.runner.run(LEASE, keys, [asks])));
    if (this.fault) for (const lease of this.outbox) lease.afterOutage();
    this.fault = undefined;
    this.connectBy = -Infinity;
    this.outages.end('limits');
    for (const lease of leases) this.outbox.delete(lease);
    for (const [index, exchange] of exchanges.entries()) exchange.answered(grants[index] as Grant);
  }

  /** Each command is timed, and not each lease: one that waits behind thousands of other keys is not a fault of Redis. */
  private async watch(reply: Promise<string[]>): Promise<string[]> {
    let timer: Timer | undefined;
    const countDown = (steps: number) => {
      this.late = steps === 0;
      if (this.late) this.goAlone();
      else timer = new Timer(PATIENCE / PATIENCE_STEPS, () => countDown(steps - 1), true);
    };
    countDown(PATIENCE_STEPS);
    try {
      return await reply;
    } finally {
      this.late = false;
      timer?.cancel();
    }
  }

  private goAlone(): void {
    for (const lease of [...this.outbox]) lease.goAlone();
  }

  private fail(error: unknown): void {
    if (this.closed) return;
    const status = this.runner.client.status();
    const connected = status === 'ready';
    const again = () => {
      this.retry = undefined;
      this.working ??= this.work();
    };
    this.retry = new Timer(RETRY_AFTER[connected ? 'failed' : 'offline'], again, true);
    if (!connected && now() < (this.connectBy ?? 0)) return;
    const isNew = !this.fault;
    this.fault = { error };
    // A Redis that cannot be reached is one outage, whether a limit or the circuits' check meets it first.
    if (connected && !(error instanceof NoAnswerError)) this.outages.begin('limits', error);
    else if (isNew && status !== 'closed') this.outages.begin('circuits', error);
    if (isNew) this.goAlone();
  }
}

function firstOf<T>(items: Iterable<T>, count: number): T[] {
  const first: T[] = [];
  for (const item of items) if (first.push(item) === count) break;
  return first;
}

import type { Lease, LimitStore, StoredQuota } from '../../rate-limit/store.js';
import { now } from '../../time/clock.js';
import { nextTurn, Timer } from '../../time/timer.js';
import type { Client } from '../clients.js';
import type { Outages } from '../outages.js';
import { circuitId } from '../record.js';
import { chunks, NoAnswerError, ScriptRunner } from '../script-runner.js';
import { RedisLease, type Lender } from './lease.js';
import { grantsIn, LEASE, type Grant } from './script.js';

/** The most asks in one script, so that none holds Redis up. */
const BATCH = 50;

/** Past this many keys that wait for Redis, the oldest is left until it is used again. */
const MAX_WAITING = 10_000;

/** The time that a new client has to connect, before its limits go without it. */
const CONNECT_LIMIT = 1000;

const RETRY_AFTER = { offline: 20, failed: 500 };

/** A store's dealings with Redis for rate limits. They go apart from the circuits', so that neither holds up the other. */
export class Limits implements LimitStore, Lender {
  /** Why the last command failed, if it did. */
  fault: { readonly error: unknown } | undefined;
  private readonly runner: ScriptRunner;
  private readonly outbox = new Set<RedisLease>();
  private readonly id = crypto.randomUUID().slice(-12);
  private leases = 0;
  private working: Promise<void> | undefined;
  private retry: Timer | undefined;
  private connectBy: number | undefined;
  private closed = false;

  constructor(
    client: Client,
    private readonly prefix: string,
    private readonly outages: Outages,
  ) {
    this.runner = new ScriptRunner(client);
  }

  get alone(): boolean {
    return this.fault !== undefined || this.closed;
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
    await this.working;
    for (const lease of this.outbox) lease.goAlone();
    this.outbox.clear();
  }

  private async work(): Promise<void> {
    // Steps off the caller's stack, so that the calls of one turn ask together.
    await Promise.resolve();
    this.runner.client.wake();
    this.connectBy ??= now() + CONNECT_LIMIT;
    try {
      while (this.outbox.size > 0) {
        for (const leases of chunks([...this.outbox], BATCH)) await this.send(leases);
        if (this.closed) break;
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
    const grants = grantsIn(
      await this.runner.run(LEASE, keys, [JSON.stringify(exchanges.map(({ ask }) => ask))]),
    );
    if (this.fault) for (const lease of this.outbox) lease.afterOutage();
    this.fault = undefined;
    this.connectBy = -Infinity;
    this.outages.end('limits');
    for (const lease of leases) this.outbox.delete(lease);
    for (const [index, exchange] of exchanges.entries()) exchange.answered(grants[index] as Grant);
  }

  private fail(error: unknown): void {
    if (this.closed) return;
    const connected = this.runner.client.status() === 'ready';
    const again = () => {
      this.retry = undefined;
      this.working ??= this.work();
    };
    this.retry = new Timer(RETRY_AFTER[connected ? 'failed' : 'offline'], again, true);
    if (!connected && now() < (this.connectBy ?? 0)) return;
    // The circuits' checks report a Redis that cannot be reached.
    if (connected && !(error instanceof NoAnswerError)) this.outages.begin('limits', error);
    const isNew = !this.fault;
    this.fault = { error };
    if (isNew) for (const lease of [...this.outbox]) lease.goAlone();
  }
}

import { ignore } from '../checks.js';
import type { Link, Store, StoredCircuit } from '../circuit/store.js';
import type { LogTarget } from '../observe/log.js';
import { Timer, UNREF } from '../time/timer.js';
import { Countdown } from './countdown.js';
import { RedisLink, type Hub } from './link.js';
import { Mirror } from './mirror.js';
import type { Outages } from './outages.js';
import type { CircuitRecord } from './record.js';
import { chunks, notConnected } from './script-runner.js';
import { PAGE } from './scripts.js';
import type { ServerClock } from './server-clock.js';
import type { Answer, Server } from './server.js';
import { Subscription } from './subscription.js';

/** The longest that `ready()` and `close()` wait, and the time that a new client has to connect unreported. */
const READY_LIMIT = 2000;

/** The mean time between checks of the log. While the client is offline, a check sends nothing. */
const CHECK_EVERY = { healthy: 2000, troubled: 500, offline: 50 };

/** Past this many waiting changes, that of a circuit which `maxKeys` drops goes with it. */
const MAX_ORPHANS = 10_000;

/** A store's dealings with Redis. One loop does them all, one command at a time, so none overtakes another. */
export class Fleet implements Store, Hub {
  readonly clock: ServerClock;
  private readonly mirror: Mirror;
  private readonly subscription: Subscription;
  /** An id has several links if two copies of the package share the store. */
  private readonly links = new Map<string, RedisLink[]>();
  private readonly outbox = new Set<RedisLink>();
  /** Callers of `ready()` and `close()`. */
  private readonly waiters = new Set<() => void>();
  private phase: 'running' | 'closing' | 'closed' = 'running';
  private closing: Promise<void> | undefined;
  private timer: Timer | undefined;
  private working = false;
  private checkDue = true;
  private checkedPosition = 0;
  /** Why the last round failed, if it did. */
  private fault: { readonly error: unknown } | undefined;
  /** Why the subscription failed. It is news only if Redis turns out to be there. */
  private refusal: { readonly error: unknown } | undefined;
  /** Whether Redis has ever answered. */
  private reached = false;
  private grace: Countdown | undefined;

  constructor(
    private readonly server: Server,
    private readonly outages: Outages,
    /** Called when the connection is lost. Its subscription makes this the first to notice a restart. */
    private readonly cutOff: () => void,
  ) {
    this.clock = server.clock;
    this.mirror = new Mirror(server, (id, record) => {
      for (const link of this.links.get(id) ?? []) link.hear(record);
    });
    this.subscription = new Subscription(server, {
      message: (text) => {
        if (!this.mirror.hear(text) && !this.fault) this.check();
      },
      gap: () => this.check(),
      failed: (error) => {
        this.refusal = { error };
        this.check();
      },
    });
    this.check();
  }

  get alone(): boolean {
    return this.fault !== undefined || this.phase === 'closed';
  }

  status(): { state: 'shared' | 'alone'; unsent: number; error?: unknown } {
    const unsent = [...this.outbox].filter((link) => link.unsent).length;
    if (this.fault) return { state: 'alone', unsent, error: this.fault.error };
    if (this.phase === 'closed') return { state: 'alone', unsent };
    if (this.server.client.status() !== 'ready') return { state: 'alone', unsent, error: notConnected() };
    return { state: this.reached ? 'shared' : 'alone', unsent };
  }

  /** Where the circuits log. */
  logs(): LogTarget[] {
    return [...new Set([...this.links.values()].flat().flatMap((link) => link.breaker.settings.logs))];
  }

  attach(breaker: StoredCircuit): Link {
    const link = new RedisLink(breaker, this);
    this.links.set(link.id, [...(this.links.get(link.id) ?? []), link]);
    return link;
  }

  remove(link: RedisLink): void {
    const others = this.links.get(link.id)?.filter((other) => other !== link);
    if (others?.length) this.links.set(link.id, others);
    else this.links.delete(link.id);
    if (this.outbox.size > MAX_ORPHANS) this.outbox.delete(link);
  }

  recordOf(id: string): CircuitRecord | undefined {
    return this.phase === 'closed' ? undefined : this.mirror.get(id);
  }

  enqueue(link: RedisLink): void {
    this.outbox.add(link);
    // After a fault the timer sets the pace, however busy the circuits are.
    if (!this.fault) void this.work();
  }

  ready(): Promise<void> {
    if (this.closing) return this.closing;
    return this.nextRound();
  }

  close(): Promise<void> {
    return (this.closing ??= this.shutDown());
  }

  private async shutDown(): Promise<void> {
    this.phase = 'closing';
    this.subscription.close();
    if (this.outbox.size > 0) await this.nextRound();
    this.phase = 'closed';
    this.grace?.cancel();
    this.timer?.cancel();
    for (const link of this.outbox) link.goAlone();
    for (const waiter of this.waiters) waiter();
  }

  /** Waits for a round that starts after now to succeed, or for `READY_LIMIT`. */
  private nextRound(): Promise<void> {
    return new Promise((resolve) => {
      const timer = new Countdown(READY_LIMIT, () => {
        this.fault ??= { error: new Error('Redis did not answer in time') };
        this.outages.begin('circuits', this.fault.error);
        waiter();
      });
      const waiter = () => {
        timer.cancel();
        this.waiters.delete(waiter);
        resolve();
      };
      this.waiters.add(waiter);
      this.check();
    });
  }

  private check(): void {
    this.checkDue = true;
    void this.work();
  }

  private async work(): Promise<void> {
    if (this.working) return;
    this.working = true;
    // Steps off the caller's stack, and lets the changes of one turn travel together.
    await Promise.resolve();
    this.grace ??= new Countdown(READY_LIMIT, ignore, true);
    try {
      while (this.phase !== 'closed' && (this.checkDue || this.outbox.size > 0)) await this.round();
    } catch (error) {
      this.fail(error);
    }
    this.working = false;
  }

  private async round(): Promise<void> {
    const { state } = this.subscription;
    // Only a check that follows the subscription leaves no gap.
    const waiters = state === 'live' || state === 'failed' || this.closing ? [...this.waiters] : [];
    if (this.waiters.size > 0 || this.outbox.size > 0) this.server.client.wake();
    if (this.checkDue) {
      this.checkDue = false;
      await this.mirror.catchUp();
    }
    for (const links of chunks([...this.outbox], PAGE)) await this.send(links);

    if (this.phase === 'running') this.subscription.open();
    if (this.subscription.state === 'live') this.outages.end('messages');
    else if (this.refusal) this.outages.begin('messages', this.refusal.error);
    this.outages.end('circuits');
    this.refusal = undefined;
    this.fault = undefined;
    this.reached = true;
    this.grace?.cancel();
    if (!this.timer) this.schedule();
    for (const waiter of waiters) waiter();
  }

  private async send(links: RedisLink[]): Promise<void> {
    const exchanges = links.filter((link) => !link.idle).map((link) => link.exchange());
    const answers = exchanges.length > 0 ? await this.server.write(exchanges.map((one) => one.request)) : [];
    if (this.phase === 'closed') return;
    for (const [index, exchange] of exchanges.entries()) {
      const answer = answers[index] as Answer;
      exchange.answered(
        answer,
        answer.text ? this.mirror.learn(exchange.request.id, answer.text) : undefined,
      );
    }
    for (const link of links) if (link.idle) this.outbox.delete(link);
  }

  private fail(error: unknown): void {
    if (this.phase === 'closed') return;
    if (!this.fault) for (const link of this.outbox) link.goAlone();
    this.fault = { error };
    this.refusal = undefined;
    this.checkDue = true;
    const status = this.server.client.status();
    if (status === 'offline') this.cutOff();
    // This also lets a process end once it has closed its own client.
    if (status !== 'ready') this.subscription.close();
    const connecting = !this.reached && (this.grace?.elapsed ?? 0) < READY_LIMIT;
    const harmless = connecting || (status === 'closed' && this.outbox.size === 0);
    if (!harmless) this.outages.begin('circuits', error);
    this.schedule();
  }

  private schedule(): void {
    this.timer?.cancel();
    if (this.phase === 'closed') return;
    const tick = () => {
      const position = this.mirror.position ?? 0;
      this.subscription.audit(position > this.checkedPosition);
      this.checkedPosition = position;
      this.timer = undefined;
      this.check();
    };
    // Jitter keeps processes that start together from checking together.
    this.timer = new Timer(CHECK_EVERY[this.health()] * (0.75 + Math.random() / 2), tick, UNREF);
  }

  private health(): keyof typeof CHECK_EVERY {
    if (this.server.client.status() !== 'ready') return 'offline';
    return this.fault || this.subscription.state !== 'live' ? 'troubled' : 'healthy';
  }
}

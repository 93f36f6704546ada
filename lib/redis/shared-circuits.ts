import { ignore } from '../checks.js';
import type { Link, Store, StoredCircuit } from '../gates/circuit/store.js';
import type { LogTarget } from '../observe/log.js';
import type { Timer } from '../time/timer.js';
import { backgroundTimer } from './background-timer.js';
import { chunks } from './chunks.js';
import type { Answer, CircuitCommands } from './circuit-commands.js';
import { Countdown } from './countdown.js';
import { RedisLink, type LinkStore } from './link.js';
import { Mirror } from './mirror.js';
import type { OutageReporter } from './outages.js';
import type { CircuitRecord } from './record.js';
import { notConnected } from './script-runner.js';
import { PAGE } from './scripts.js';
import type { ServerClock } from './server-clock.js';
import { Subscription } from './subscription.js';

/** The longest that `ready()` and `close()` wait, and how long a new client may take to connect without a report. */
const READY_LIMIT = 2000;

/** The mean time between checks of the log. While the client is offline, a check sends nothing. */
const CHECK_EVERY = { healthy: 2000, troubled: 500, offline: 50 };

/** A circuit that `maxKeys` drops still has its change sent, unless the outbox holds more links than this. */
const MAX_OUTBOX_FOR_DROPPED = 10_000;

/**
 * Shares a store's circuits through Redis. The work is done in rounds: a round reads the log if a check is due,
 * and then sends what the links have queued. Only one command runs at a time, so that none overtakes another.
 */
export class SharedCircuits implements Store, LinkStore {
  readonly clock: ServerClock;
  private readonly mirror: Mirror;
  private readonly subscription: Subscription;
  /** An id has several links if two copies of the package share the store. */
  private readonly links = new Map<string, RedisLink[]>();
  /** The links that have something to send. */
  private readonly outbox = new Set<RedisLink>();
  /** Each function ends the wait of a caller of `ready()` or `close()`. */
  private readonly waiters = new Set<() => void>();
  private phase: 'running' | 'closing' | 'closed' = 'running';
  private closing: Promise<void> | undefined;
  private checkTimer: Timer | undefined;
  private isWorking = false;
  private isCheckDue = true;
  private positionAtLastCheck = 0;
  /** Why the last round failed, if it did. */
  private fault: { readonly error: unknown } | undefined;
  /** Why the subscription failed. This fault is reported only if Redis turns out to be reachable. */
  private subscriptionFault: { readonly error: unknown } | undefined;
  private hasRedisAnswered = false;
  /** Measures the time that a new client has had to connect. */
  private connectGrace: Countdown | undefined;

  constructor(
    private readonly commands: CircuitCommands,
    private readonly outages: OutageReporter,
    /** Tells the rate limits of a lost connection. The circuits notice a restart first, through the subscription. */
    private readonly onConnectionLost: () => void,
  ) {
    this.clock = commands.clock;
    this.mirror = new Mirror(commands, (id, record) => {
      for (const link of this.links.get(id) ?? []) link.receive(record);
    });
    this.subscription = new Subscription(commands, {
      message: (text) => {
        const wasApplied = this.mirror.applyMessage(text);
        if (!wasApplied && !this.fault) this.checkNow();
      },
      gap: () => this.checkNow(),
      failed: (error) => {
        this.subscriptionFault = { error };
        this.checkNow();
      },
    });
    this.checkNow();
  }

  get alone(): boolean {
    return this.fault !== undefined || this.phase === 'closed';
  }

  status(): { state: 'shared' | 'alone'; unsent: number; error?: unknown } {
    const unsent = [...this.outbox].filter((link) => link.hasUnsentChange).length;
    if (this.fault) return { state: 'alone', unsent, error: this.fault.error };
    if (this.phase === 'closed') return { state: 'alone', unsent };
    if (this.commands.client.status() !== 'ready') return { state: 'alone', unsent, error: notConnected() };
    return { state: this.hasRedisAnswered ? 'shared' : 'alone', unsent };
  }

  /** Where the circuits log, without repeats. */
  logTargets(): LogTarget[] {
    const links = [...this.links.values()].flat();
    const targets = links.flatMap((link) => link.breaker.settings.logs);
    return [...new Set(targets)];
  }

  attach(breaker: StoredCircuit): Link {
    const link = new RedisLink(breaker, this);
    const others = this.links.get(link.id) ?? [];
    this.links.set(link.id, [...others, link]);
    return link;
  }

  remove(link: RedisLink): void {
    const others = this.links.get(link.id)?.filter((other) => other !== link);
    if (others?.length) this.links.set(link.id, others);
    else this.links.delete(link.id);
    if (this.outbox.size > MAX_OUTBOX_FOR_DROPPED) this.outbox.delete(link);
  }

  recordOf(id: string): CircuitRecord | undefined {
    return this.phase === 'closed' ? undefined : this.mirror.get(id);
  }

  enqueue(link: RedisLink): void {
    this.outbox.add(link);
    // After a fault the timer sets the pace, however busy the circuits are.
    if (!this.fault) void this.runRounds();
  }

  ready(): Promise<void> {
    return this.closing ?? this.waitForRound();
  }

  close(): Promise<void> {
    this.closing ??= this.shutDown();
    return this.closing;
  }

  private async shutDown(): Promise<void> {
    this.phase = 'closing';
    this.subscription.close();
    if (this.outbox.size > 0) await this.waitForRound();
    this.phase = 'closed';
    this.connectGrace?.cancel();
    this.checkTimer?.cancel();
    for (const link of this.outbox) link.goAlone();
    for (const endWait of this.waiters) endWait();
  }

  /** Waits for a round that starts after now to succeed, or for `READY_LIMIT`. */
  private waitForRound(): Promise<void> {
    return new Promise((resolve) => {
      const countdown = new Countdown(READY_LIMIT, () => {
        this.fault ??= { error: new Error('Redis did not answer in time') };
        this.outages.begin('circuits', this.fault.error);
        endWait();
      });
      const endWait = () => {
        countdown.cancel();
        this.waiters.delete(endWait);
        resolve();
      };
      this.waiters.add(endWait);
      this.checkNow();
    });
  }

  private checkNow(): void {
    this.isCheckDue = true;
    void this.runRounds();
  }

  private get hasWork(): boolean {
    return this.phase !== 'closed' && (this.isCheckDue || this.outbox.size > 0);
  }

  private async runRounds(): Promise<void> {
    if (this.isWorking) return;
    this.isWorking = true;
    // Leaves the caller's stack, and lets the changes of one turn travel together.
    await Promise.resolve();
    this.connectGrace ??= new Countdown(READY_LIMIT, ignore, { unref: true });
    try {
      while (this.hasWork) await this.runRound();
    } catch (error) {
      this.roundFailed(error);
    }
    this.isWorking = false;
  }

  private async runRound(): Promise<void> {
    const { state } = this.subscription;
    // A change could be missed between a check and the start of the subscription, so `ready()` needs a later check.
    const hasSubscriptionSettled = state === 'live' || state === 'failed';
    const waitersServed = hasSubscriptionSettled || this.closing ? [...this.waiters] : [];
    if (this.waiters.size > 0 || this.outbox.size > 0) this.commands.client.connectIfLazy();
    if (this.isCheckDue) {
      this.isCheckDue = false;
      await this.mirror.catchUp();
    }
    for (const links of chunks([...this.outbox], PAGE)) await this.send(links);
    this.roundSucceeded();
    for (const endWait of waitersServed) endWait();
  }

  private async send(links: RedisLink[]): Promise<void> {
    const exchanges = links.filter((link) => !link.idle).map((link) => link.exchange());
    const requests = exchanges.map((exchange) => exchange.request);
    const answers = requests.length > 0 ? await this.commands.write(requests) : [];
    if (this.phase === 'closed') return;
    for (const [index, exchange] of exchanges.entries()) {
      const answer = answers[index] as Answer;
      const record = answer.text ? this.mirror.applyRecord(exchange.request.id, answer.text) : undefined;
      exchange.answered(answer, record);
    }
    for (const link of links) {
      if (link.idle) this.outbox.delete(link);
    }
  }

  private roundSucceeded(): void {
    if (this.phase === 'running') this.subscription.open();
    if (this.subscription.state === 'live') this.outages.end('messages');
    else if (this.subscriptionFault) this.outages.begin('messages', this.subscriptionFault.error);
    this.outages.end('circuits');
    this.subscriptionFault = undefined;
    this.fault = undefined;
    this.hasRedisAnswered = true;
    this.connectGrace?.cancel();
    if (!this.checkTimer) this.scheduleCheck();
  }

  private roundFailed(error: unknown): void {
    if (this.phase === 'closed') return;
    if (!this.fault) {
      for (const link of this.outbox) link.goAlone();
    }
    this.fault = { error };
    this.subscriptionFault = undefined;
    this.isCheckDue = true;
    const status = this.commands.client.status();
    if (status === 'offline') this.onConnectionLost();
    // Closing the store's own connection also lets a process end once the user has closed their client.
    if (status !== 'ready') this.subscription.close();
    const isStillConnecting = !this.hasRedisAnswered && (this.connectGrace?.elapsed ?? 0) < READY_LIMIT;
    const isClosedWithNothingToSend = status === 'closed' && this.outbox.size === 0;
    if (!isStillConnecting && !isClosedWithNothingToSend) this.outages.begin('circuits', error);
    this.scheduleCheck();
  }

  private scheduleCheck(): void {
    this.checkTimer?.cancel();
    if (this.phase === 'closed') return;
    const check = () => {
      const position = this.mirror.position ?? 0;
      const logGrew = position > this.positionAtLastCheck;
      this.subscription.closeIfDead(logGrew);
      this.positionAtLastCheck = position;
      this.checkTimer = undefined;
      this.checkNow();
    };
    // Jitter keeps processes that start together from checking together.
    const jitter = 0.75 + Math.random() / 2;
    this.checkTimer = backgroundTimer(CHECK_EVERY[this.health()] * jitter, check);
  }

  private health(): keyof typeof CHECK_EVERY {
    if (this.commands.client.status() !== 'ready') return 'offline';
    return this.fault || this.subscription.state !== 'live' ? 'troubled' : 'healthy';
  }
}

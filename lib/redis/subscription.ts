import { now } from '../time/clock.js';
import { Timer, UNREF } from '../time/timer.js';
import type { Subscriber } from './clients.js';
import type { Server } from './server.js';

const OPEN_LIMIT = 5000;

/** The pause between openings doubles with each that fails. */
const REOPEN_PAUSE = { least: 500, most: 60_000 };

interface Listener {
  message(text: string): void;
  /** It has begun or ended, so messages may have been missed. */
  gap(): void;
  /** It could not be opened. */
  failed(error: unknown): void;
}

/** The connection that hears of changes. A broken one is replaced, whatever the client's own retry settings. */
export class Subscription {
  state: 'none' | 'opening' | 'live' | 'failed' = 'none';
  private subscriber: Subscriber | undefined;
  private timer: Timer | undefined;
  private openedAt = -Infinity;
  private failures = 0;
  private heard = false;
  private owed = false;

  constructor(
    private readonly server: Server,
    private readonly listener: Listener,
  ) {}

  open(): void {
    const pause = Math.min(REOPEN_PAUSE.least * 2 ** this.failures, REOPEN_PAUSE.most);
    if (this.subscriber || now() - this.openedAt < pause) return;
    this.openedAt = now();
    if (this.state === 'none') this.state = 'opening';
    const lost = (error: unknown = new Error('the connection was closed')) => {
      if (this.subscriber !== subscriber) return;
      const wasLive = this.state === 'live';
      if (!wasLive) this.failures++;
      this.close();
      if (wasLive) this.listener.gap();
      else this.listener.failed(error);
    };
    const hear = (message: unknown) => {
      this.heard = true;
      if (this.subscriber === subscriber) this.listener.message(String(message));
    };
    const subscriber = (this.subscriber = this.server.client.subscriber(lost));
    this.timer = new Timer(OPEN_LIMIT, () => lost(new Error('Redis did not accept a subscriber')), UNREF);
    subscriber.subscribe(this.server.channel, hear).then(() => {
      // It was given up while it connected, which does not stop every client.
      if (this.subscriber !== subscriber) return subscriber.close();
      this.timer?.cancel();
      this.state = 'live';
      this.failures = 0;
      this.heard = true;
      this.listener.gap();
    }, lost);
  }

  /** Called at each check. A connection can die unnoticed: the sign is a log that grows with no message. */
  audit(logGrew: boolean): void {
    const silent = this.state === 'live' && !this.heard;
    if (silent && this.owed) this.close();
    this.owed = silent && logGrew;
    this.heard = false;
  }

  close(): void {
    const { subscriber } = this;
    this.subscriber = undefined;
    this.state = this.failures > 0 ? 'failed' : 'none';
    this.timer?.cancel();
    subscriber?.close();
  }
}

import { now } from '../time/clock.js';
import { Timer } from '../time/timer.js';
import type { Subscriber } from './clients.js';
import type { Server } from './server.js';

const OPEN_LIMIT = 5000;
const REOPEN_PAUSE = 500;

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
  private heard = false;
  private owed = false;

  constructor(
    private readonly server: Server,
    private readonly listener: Listener,
  ) {}

  open(): void {
    if (this.subscriber || now() - this.openedAt < REOPEN_PAUSE) return;
    this.openedAt = now();
    if (this.state === 'none') this.state = 'opening';
    const lost = (error: unknown = new Error('the connection was closed')) => {
      if (this.subscriber !== subscriber) return;
      const wasLive = this.state === 'live';
      this.close();
      if (wasLive) this.listener.gap();
      else {
        this.state = 'failed';
        this.listener.failed(error);
      }
    };
    const hear = (message: unknown) => {
      this.heard = true;
      if (this.subscriber === subscriber) this.listener.message(String(message));
    };
    const subscriber = (this.subscriber = this.server.client.subscriber(lost));
    this.timer = new Timer(OPEN_LIMIT, () => lost(new Error('Redis did not accept a subscriber')), true);
    subscriber.subscribe(this.server.channel, hear).then(() => {
      // It was given up while it connected, which does not stop every client.
      if (this.subscriber !== subscriber) return subscriber.close();
      this.timer?.cancel();
      this.state = 'live';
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
    this.state = 'none';
    this.timer?.cancel();
    subscriber?.close();
  }
}

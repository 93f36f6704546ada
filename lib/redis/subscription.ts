import { now } from '../time/clock.js';
import type { Timer } from '../time/timer.js';
import { backgroundTimer } from './background-timer.js';
import type { CircuitCommands } from './circuit-commands.js';
import type { Subscriber } from './clients.js';

const OPEN_LIMIT = 5000;

/** The pause between openings doubles with each opening that fails. */
const REOPEN_PAUSE = { least: 500, most: 60_000 };

interface Listener {
  message(text: string): void;
  /** The subscription has begun or ended, so messages may have been missed. */
  gap(): void;
  /** The subscription could not be opened. */
  failed(error: unknown): void;
}

/** The connection that hears of changes. A broken connection is replaced, whatever the client's own retry settings. */
export class Subscription {
  state: 'none' | 'opening' | 'live' | 'failed' = 'none';
  private subscriber: Subscriber | undefined;
  private openTimer: Timer | undefined;
  private openedAt = -Infinity;
  private failuresInARow = 0;
  private heardSinceLastCheck = false;
  /** True if the log had grown at the last check, with no message to announce the change. */
  private isMessageOverdue = false;

  constructor(
    private readonly commands: CircuitCommands,
    private readonly listener: Listener,
  ) {}

  /** Does nothing if there is a connection already, or if the last opening was too recent. */
  open(): void {
    const pause = Math.min(REOPEN_PAUSE.least * 2 ** this.failuresInARow, REOPEN_PAUSE.most);
    if (this.subscriber || now() - this.openedAt < pause) return;
    this.openedAt = now();
    if (this.state === 'none') this.state = 'opening';

    // A connection that has been replaced may still report, and must not affect its successor.
    const isCurrent = () => this.subscriber === subscriber;
    const onLost = (error: unknown = new Error('the connection was closed')) => {
      if (isCurrent()) this.lost(error);
    };
    const onMessage = (message: unknown) => {
      this.heardSinceLastCheck = true;
      if (isCurrent()) this.listener.message(String(message));
    };
    const onSubscribed = () => {
      if (isCurrent()) this.becameLive();
      // Some clients finish connecting even though they were closed meanwhile.
      else subscriber.close();
    };
    const subscriber = this.commands.client.subscriber(onLost);
    this.subscriber = subscriber;
    this.openTimer = backgroundTimer(OPEN_LIMIT, () =>
      onLost(new Error('Redis did not accept a subscriber')),
    );
    subscriber.subscribe(this.commands.channel, onMessage).then(onSubscribed, onLost);
  }

  /** Called at each check of the log. A connection can die unnoticed: the sign is a log that grows with no message. */
  closeIfDead(logGrew: boolean): void {
    const isSilent = this.state === 'live' && !this.heardSinceLastCheck;
    if (isSilent && this.isMessageOverdue) this.close();
    this.isMessageOverdue = isSilent && logGrew;
    this.heardSinceLastCheck = false;
  }

  close(): void {
    const { subscriber } = this;
    this.subscriber = undefined;
    this.state = this.failuresInARow > 0 ? 'failed' : 'none';
    this.openTimer?.cancel();
    subscriber?.close();
  }

  private becameLive(): void {
    this.openTimer?.cancel();
    this.state = 'live';
    this.failuresInARow = 0;
    this.heardSinceLastCheck = true;
    this.listener.gap();
  }

  private lost(error: unknown): void {
    const wasLive = this.state === 'live';
    if (!wasLive) this.failuresInARow++;
    this.close();
    if (wasLive) this.listener.gap();
    else this.listener.failed(error);
  }
}

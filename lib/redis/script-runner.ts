import { now } from '../time/clock.js';
import { formatDuration } from '../time/duration.js';
import type { Client } from './clients.js';
import { Countdown } from './countdown.js';
import { ServerClock } from './server-clock.js';

const REPLY_LIMIT = 2000;

export class NoAnswerError extends Error {}

export const notConnected = (): Error => new Error('the client is not connected');

export function chunks<T>(items: readonly T[], size: number): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, n) =>
    items.slice(n * size, (n + 1) * size),
  );
}

/** Runs Lua whose reply is a flat list that starts with Redis's time. None takes longer than `REPLY_LIMIT`. */
export class ScriptRunner {
  readonly clock = new ServerClock();
  private unanswered = 0;
  private quietUntil = -Infinity;

  constructor(readonly client: Client) {}

  /** Throws if a command would only wait, as in the client's offline queue. */
  checkReady(): void {
    if (this.client.status() !== 'ready') throw notConnected();
    if (now() < this.quietUntil) throw new NoAnswerError('Redis has not answered yet');
  }

  /** Gives the rest of the reply. */
  async run(script: string, keys: string[], args: string[]): Promise<string[]> {
    this.checkReady();
    const sentAt = now();
    const reply = await this.limit(this.client.eval(script, keys, args));
    // A client may be set to give buffers for text, or text for numbers.
    const [time, ...rest] = (reply as unknown[]).map(String);
    this.clock.observe(Number(time), sentAt);
    return rest;
  }

  /**
   * A command cannot be taken back, so each one that hangs doubles the pause before the next. To wait
   * for good would be wrong too: a client may drop a command on reconnecting, and never settle it.
   */
  private limit(command: Promise<unknown>): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const giveUp = () => {
        this.quietUntil = now() + REPLY_LIMIT * 2 ** this.unanswered++;
        reject(new NoAnswerError(`Redis did not answer within ${formatDuration(REPLY_LIMIT)}`));
      };
      const timer = new Countdown(REPLY_LIMIT, giveUp, true);
      const settled = () => {
        timer.cancel();
        this.unanswered = 0;
        this.quietUntil = -Infinity;
      };
      command.finally(settled).then(resolve, reject);
    });
  }
}

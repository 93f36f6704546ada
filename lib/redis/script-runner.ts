import { now } from '../time/clock.js';
import { formatDuration } from '../time/duration.js';
import type { Client } from './clients.js';
import { Countdown } from './countdown.js';
import { ScriptCache, type ScriptRun } from './script-cache.js';
import { ServerClock } from './server-clock.js';

const REPLY_LIMIT = 2000;

export class NoAnswerError extends Error {}

export const notConnected = (): Error => new Error('the client is not connected');

/** Runs Lua whose reply is a flat list that starts with Redis's time. No run takes longer than `REPLY_LIMIT`. */
export class ScriptRunner {
  readonly clock = new ServerClock();
  private timeoutsInARow = 0;
  private pausedUntil = -Infinity;
  private readonly scripts: ScriptCache;

  constructor(readonly client: Client) {
    this.scripts = new ScriptCache(client);
  }

  /** Throws if a command would only wait, as in the client's offline queue. */
  checkReady(): void {
    if (this.client.status() !== 'ready') throw notConnected();
    if (now() < this.pausedUntil) throw new NoAnswerError('Redis has not answered yet');
  }

  /** Gives the reply without Redis's time, which goes to `clock`. */
  async run(script: string, keys: string[], args: string[]): Promise<string[]> {
    this.checkReady();
    const sentAt = now();
    const reply = await this.sendWithReplyLimit({ script, keys, args, isAbandoned: false });
    // A client may be set to give buffers for text, or text for numbers.
    const [time, ...rest] = (reply as unknown[]).map(String);
    this.clock.observe(Number(time), sentAt);
    return rest;
  }

  /**
   * A command cannot be taken back, so each command that hangs doubles the pause before the next. Waiting for
   * the reply without a limit would be wrong too: a client may drop a command on reconnecting, and never settle it.
   */
  private sendWithReplyLimit(run: ScriptRun): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const giveUp = () => {
        this.scripts.abandon(run);
        this.pausedUntil = now() + REPLY_LIMIT * 2 ** this.timeoutsInARow;
        this.timeoutsInARow++;
        reject(new NoAnswerError(`Redis did not answer within ${formatDuration(REPLY_LIMIT)}`));
      };
      const countdown = new Countdown(REPLY_LIMIT, giveUp, { unref: true });
      const onSettled = () => {
        countdown.cancel();
        this.timeoutsInARow = 0;
        this.pausedUntil = -Infinity;
      };
      this.scripts.send(run).finally(onSettled).then(resolve, reject);
    });
  }
}

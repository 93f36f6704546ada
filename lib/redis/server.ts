import { now } from '../time/clock.js';
import { formatDuration } from '../time/duration.js';
import { Timer } from '../time/timer.js';
import type { Client } from './clients.js';
import type { CircuitRecord } from './record.js';
import { READ, SCAN, WRITE } from './scripts.js';
import { ServerClock } from './server-clock.js';

/** What one circuit asks of Redis: a change, leases, or to count successes. Times are Redis's. */
export interface Request {
  readonly id: string;
  /** The record that the sender acted on. Redis takes it back if it has lost it, which may be all that is asked. */
  readonly base: CircuitRecord | undefined;
  readonly change?: {
    readonly to: { state: string; until?: number; period?: number; openings?: number };
    /** When a user asked for it, if one did. */
    readonly manual: number | undefined;
    /** When the sender began to count failures. */
    readonly since: number;
  };
  readonly leases?: number;
  readonly successes?: number;
  readonly probes?: number;
}

export interface Answer {
  /** The number of leases given, or 1 for a change that was made. */
  readonly granted: number;
  /** Milliseconds until there are leases again; 0 if some are left. */
  readonly wait: number;
  /** The record as it now stands; empty if there is none. */
  readonly text: string;
}

type Entry = readonly [id: string, text: string];

const REPLY_LIMIT = 2000;

export function chunks<T>(items: readonly T[], size: number): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, n) =>
    items.slice(n * size, (n + 1) * size),
  );
}

const entriesIn = (reply: string[]) => chunks(reply, 2) as unknown as Entry[];

/** The keys under one prefix, and the commands on them. None takes longer than `REPLY_LIMIT`. */
export class Server {
  readonly clock = new ServerClock();
  readonly channel: string;
  private readonly keys: string[];
  /** Where the log stood after the last write. Its answers told of records that the reader may not have reached. */
  private witness = '0';
  private unanswered = 0;
  private quietUntil = -Infinity;

  constructor(
    readonly client: Client,
    readonly prefix: string,
  ) {
    // The braces keep the keys in one slot of a cluster.
    this.keys = ['records', 'log', 'expiries'].map((part) => `${prefix}:{circuits}:${part}`);
    this.channel = `${prefix}:{circuits}:changes`;
  }

  /** The changes after a position in the log, or `undefined` if Redis has lost track of them. */
  async read(from: number): Promise<{ position: number; entries: Entry[] } | undefined> {
    const [found, position, ...rest] = await this.run(READ, String(from), this.witness);
    this.witness = '0';
    return found === '1' ? { position: Number(position), entries: entriesIn(rest) } : undefined;
  }

  /** A page of all the records. The cursor is `'0'` at the start and at the end. */
  async scan(from: string): Promise<{ cursor: string; position: number; entries: Entry[] }> {
    const [cursor, position, ...rest] = await this.run(SCAN, from);
    return { cursor: String(cursor), position: Number(position), entries: entriesIn(rest) };
  }

  async write(requests: Request[]): Promise<Answer[]> {
    const [position, ...rest] = await this.run(WRITE, this.channel, JSON.stringify(requests));
    this.witness = String(position);
    return chunks(rest, 3).map(([granted, wait, text]) => ({
      granted: Number(granted),
      wait: Number(wait),
      text: String(text),
    }));
  }

  private async run(script: string, ...args: string[]): Promise<string[]> {
    // Nothing is left to wait in the client's offline queue.
    if (this.client.status() !== 'ready') throw new Error('the client is not connected');
    const sentAt = now();
    if (sentAt < this.quietUntil) throw new Error('Redis has not answered yet');
    const reply = await this.limit(this.client.eval(script, this.keys, args));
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
        reject(new Error(`Redis did not answer within ${formatDuration(REPLY_LIMIT)}`));
      };
      const timer = new Timer(REPLY_LIMIT, giveUp, true);
      const settled = () => {
        timer.cancel();
        this.unanswered = 0;
        this.quietUntil = -Infinity;
      };
      command.finally(settled).then(resolve, reject);
    });
  }
}

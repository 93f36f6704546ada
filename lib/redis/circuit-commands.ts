import { chunks } from './chunks.js';
import type { Client } from './clients.js';
import type { CircuitRecord } from './record.js';
import { ScriptRunner } from './script-runner.js';
import { READ, SCAN, WRITE } from './scripts.js';
import type { ServerClock } from './server-clock.js';

/** What one circuit asks of Redis: a change, leases, or to count successes. Times are on Redis's clock. */
export interface Request {
  readonly id: string;
  /** The record that the sender acted on. Redis restores this record if it was lost, which may be all that is asked. */
  readonly base: CircuitRecord | undefined;
  readonly change?: {
    readonly to: { state: string; until?: number; period?: number; openings?: number };
    /** When a user asked for the change; `undefined` if the change was automatic. */
    readonly manual: number | undefined;
    /** When the sender began to count failures. */
    readonly since: number;
  };
  /** How many leases the sender wants. Each lease permits one probe. */
  readonly leases?: number;
  /** The probes that have succeeded since the sender's last request. */
  readonly successes?: number;
  /** The circuit's `probes` setting. */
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

/** What a process knows to be in Redis. If any of this is missing, a key has been evicted. */
export interface Expected {
  readonly isolations: number;
  readonly ids: string[];
}

const entriesIn = (reply: string[]) => chunks(reply, 2) as unknown as Entry[];

/** The circuits' keys under one prefix, and the commands on them. */
export class CircuitCommands {
  readonly clock: ServerClock;
  readonly channel: string;
  private readonly keys: string[];
  /**
   * Where the log stood after the last write, or `'0'`. The write's answers told of records that `read` may not
   * have reached yet, so the next `read` checks that Redis still has this position.
   */
  private positionAfterWrite = '0';
  private readonly runner: ScriptRunner;

  constructor(
    readonly client: Client,
    readonly prefix: string,
  ) {
    this.runner = new ScriptRunner(client);
    this.clock = this.runner.clock;
    // The braces keep the keys in one slot of a cluster.
    this.keys = ['records', 'log', 'expiries'].map((part) => `${prefix}:{circuits}:${part}`);
    this.channel = `${prefix}:{circuits}:changes`;
  }

  /** The changes after a position in the log, or `undefined` if Redis has lost something. */
  async read(
    from: number,
    { isolations, ids }: Expected,
  ): Promise<{ position: number; entries: Entry[] } | undefined> {
    const args = [String(from), this.positionAfterWrite, String(isolations), ...ids];
    const [intact, position, ...rest] = await this.run(READ, args);
    this.positionAfterWrite = '0';
    return intact === '1' ? { position: Number(position), entries: entriesIn(rest) } : undefined;
  }

  /** A page of all the records. The cursor is `'0'` at the start and at the end. */
  async scan(from: string): Promise<{ cursor: string; position: number; entries: Entry[] }> {
    const [cursor, position, ...rest] = await this.run(SCAN, [from]);
    return { cursor: String(cursor), position: Number(position), entries: entriesIn(rest) };
  }

  async write(requests: Request[]): Promise<Answer[]> {
    const [position, ...rest] = await this.run(WRITE, [this.channel, JSON.stringify(requests)]);
    this.positionAfterWrite = String(position);
    return chunks(rest, 3).map(([granted, wait, text]) => ({
      granted: Number(granted),
      wait: Number(wait),
      text: String(text),
    }));
  }

  private run(script: string, args: string[]): Promise<string[]> {
    return this.runner.run(script, this.keys, args);
  }
}

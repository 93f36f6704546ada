import type { Client } from './clients.js';
import type { CircuitRecord } from './record.js';
import { chunks, ScriptRunner } from './script-runner.js';
import { READ, SCAN, WRITE } from './scripts.js';
import type { ServerClock } from './server-clock.js';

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

/** What a process knows to be in Redis. If any of it is not, a key has been evicted. */
export interface Expected {
  readonly isolations: number;
  readonly ids: string[];
}

const entriesIn = (reply: string[]) => chunks(reply, 2) as unknown as Entry[];

/** The circuits' keys under one prefix, and the commands on them. */
export class Server {
  readonly clock: ServerClock;
  readonly channel: string;
  private readonly keys: string[];
  /** Where the log stood after the last write. Its answers told of records that the reader may not have reached. */
  private witness = '0';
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
    const [found, position, ...rest] = await this.run(
      READ,
      String(from),
      this.witness,
      String(isolations),
      ...ids,
    );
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

  private run(script: string, ...args: string[]): Promise<string[]> {
    return this.runner.run(script, this.keys, args);
  }
}

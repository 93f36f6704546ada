import { warn } from '../observe/safely.js';
import { describeValue } from '../text.js';
import { RecordCache } from './cache.js';
import { describeId, outranks, parseJson, parseRecord, type CircuitRecord } from './record.js';
import { chunks } from './script-runner.js';
import { PAGE } from './scripts.js';
import type { Expected, Server } from './server.js';

const MAX_WARNINGS = 100;

/**
 * This process's copy of the records. It follows Redis's log of changes. When something is missing
 * there, as after a flush, an eviction or a failover, it reads everything and puts back what Redis has lost.
 */
export class Mirror {
  /** How far the log has been followed: 0 if it is empty, `undefined` until all the records are read. */
  position: number | undefined;
  private readonly cache = new RecordCache();
  /** The cached records that Redis may have lost. */
  private doubted = new Set<string>();
  private readonly warnings = new Set<string>();

  constructor(
    private readonly server: Server,
    private readonly deliver: (id: string, record: CircuitRecord) => void,
  ) {}

  get(id: string): CircuitRecord | undefined {
    return this.server.clock.current(this.cache.get(id));
  }

  /** Takes in a stored record, unless a newer one is known. Gives it back if it can be read. */
  learn(id: string, text: string): CircuitRecord | undefined {
    const record = parseRecord(text);
    if (typeof record === 'string') {
      this.warnOnce(`the record of ${describeId(id)} ${record}, so it is ignored.`);
      return undefined;
    }
    const known = this.get(id);
    if (this.server.clock.current(record) && !(known && outranks(known, record))) {
      // An isolation is sent back even so, in case it has lost its place in `expiries`.
      if (record.state !== 'isolated') this.doubted.delete(id);
      this.cache.set(id, record);
      this.deliver(id, record);
    }
    return record;
  }

  /**
   * Takes in a published change, or gives `false` if the log must be read instead. A message counts only
   * if it follows on from the last: one may be missed, and channels are common to all of Redis's databases.
   */
  hear(message: string): boolean {
    const parts = parseJson(message);
    if (!Array.isArray(parts) || !this.position) return false;
    const [previous, position, id, text] = parts as unknown[];
    if (Number(position) <= this.position) return true;
    if (Number(previous) !== this.position || !Number.isSafeInteger(Number(position))) return false;
    this.position = Number(position);
    this.learn(String(id), String(text));
    return true;
  }

  async catchUp(): Promise<void> {
    while (this.position !== undefined) {
      const page = await this.server.read(this.position, this.expected());
      if (page === undefined) break;
      // Messages may have gone further meanwhile.
      this.position = Math.max(this.position, page.position);
      for (const [id, text] of page.entries) this.learn(id, text);
      if (page.entries.length < PAGE) return;
    }
    await this.reload();
  }

  /** A key is evicted whole, so if any record went with it, the one that was heard of longest ago did. */
  private expected(): Expected {
    const { cache, server } = this;
    return { isolations: cache.isolations, ids: cache.oldest((record) => server.clock.current(record)) };
  }

  private async reload(): Promise<void> {
    this.position = undefined;
    this.doubted = new Set(this.cache.ids());
    let start: number | undefined;
    let cursor = '0';
    do {
      const page = await this.server.scan(cursor);
      // What changes during the scan is in the log, after the position that the scan began at.
      start ??= page.position;
      cursor = page.cursor;
      for (const [id, text] of page.entries) this.learn(id, text);
    } while (cursor !== '0');
    await this.restore();
    this.position = start;
  }

  private async restore(): Promise<void> {
    const lost = [...this.doubted].map((id) => ({ id, base: this.get(id) })).filter(({ base }) => base);
    this.doubted.clear();
    for (const requests of chunks(lost, PAGE)) await this.server.write(requests);
  }

  private warnOnce(message: string): void {
    if (this.warnings.has(message) || this.warnings.size >= MAX_WARNINGS) return;
    this.warnings.add(message);
    warn(`in Redis under ${describeValue(this.server.prefix)}, ${message}`);
  }
}

import { warn } from '../observe/safely.js';
import { describeValue } from '../text.js';
import { RecordCache } from './cache.js';
import { chunks } from './chunks.js';
import type { CircuitCommands, Expected } from './circuit-commands.js';
import { describeId, outranks, parseJson, parseRecord, type CircuitRecord } from './record.js';
import { PAGE } from './scripts.js';

const MAX_WARNINGS = 100;

/**
 * This process's copy of the records. The mirror follows Redis's log of changes. When something is missing
 * in Redis, as after a flush, an eviction or a failover, the mirror reads everything and puts back what was lost.
 */
export class Mirror {
  /** How far the log has been followed: 0 if the log is empty, `undefined` until all the records are read. */
  position: number | undefined;
  private readonly cache = new RecordCache();
  /** The ids of the cached records that Redis may have lost. */
  private possiblyLost = new Set<string>();
  private readonly warnings = new Set<string>();

  constructor(
    private readonly commands: CircuitCommands,
    private readonly onRecord: (id: string, record: CircuitRecord) => void,
  ) {}

  get(id: string): CircuitRecord | undefined {
    return this.commands.clock.unexpired(this.cache.get(id));
  }

  /** Caches a record that came from Redis, unless a newer record is known. Gives the record, if the text is readable. */
  applyRecord(id: string, text: string): CircuitRecord | undefined {
    const record = parseRecord(text);
    if (typeof record === 'string') {
      this.warnOnce(`the record of ${describeId(id)} ${record}, so it is ignored.`);
      return undefined;
    }
    const known = this.get(id);
    const isOutranked = known !== undefined && outranks(known, record);
    if (this.commands.clock.unexpired(record) && !isOutranked) {
      // An isolation is written back even though Redis has its record, in case `expiries` has lost the entry.
      if (record.state !== 'isolated') this.possiblyLost.delete(id);
      this.cache.set(id, record);
      this.onRecord(id, record);
    }
    return record;
  }

  /**
   * Applies a published change, or gives `false` if the log must be read instead. A message counts only
   * if it follows on from the last, since messages may be missed, and channels are common to all of Redis's databases.
   */
  applyMessage(message: string): boolean {
    const parts = parseJson(message);
    if (!Array.isArray(parts) || !this.position) return false;
    const [previousText, positionText, id, text] = parts as unknown[];
    const position = Number(positionText);
    const isAlreadyApplied = position <= this.position;
    if (isAlreadyApplied) return true;
    const followsOn = Number(previousText) === this.position && Number.isSafeInteger(position);
    if (!followsOn) return false;
    this.position = position;
    this.applyRecord(String(id), String(text));
    return true;
  }

  /** Reads the log up to its end, or reloads all the records if Redis has lost something. */
  async catchUp(): Promise<void> {
    while (this.position !== undefined) {
      const page = await this.commands.read(this.position, this.expected());
      if (page === undefined) break;
      // Messages may have gone further meanwhile.
      this.position = Math.max(this.position, page.position);
      for (const [id, text] of page.entries) this.applyRecord(id, text);
      if (page.entries.length < PAGE) return;
    }
    await this.reload();
  }

  /** Redis evicts a key whole, so if any record was evicted, the record that was cached longest ago was too. */
  private expected(): Expected {
    const { cache, commands } = this;
    const isExpired = (record: CircuitRecord) => !commands.clock.unexpired(record);
    return { isolations: cache.isolations, ids: cache.oldestIds(isExpired) };
  }

  private async reload(): Promise<void> {
    this.position = undefined;
    this.possiblyLost = new Set(this.cache.ids());
    let start: number | undefined;
    let cursor = '0';
    do {
      const page = await this.commands.scan(cursor);
      // What changes during the scan is in the log, after the position that the scan began at.
      start ??= page.position;
      cursor = page.cursor;
      for (const [id, text] of page.entries) this.applyRecord(id, text);
    } while (cursor !== '0');
    await this.restoreLost();
    this.position = start;
  }

  private async restoreLost(): Promise<void> {
    // A request that holds only a `base` asks Redis to put that record back.
    const lost = [...this.possiblyLost].map((id) => ({ id, base: this.get(id) })).filter(({ base }) => base);
    this.possiblyLost.clear();
    for (const requests of chunks(lost, PAGE)) await this.commands.write(requests);
  }

  private warnOnce(message: string): void {
    if (this.warnings.has(message) || this.warnings.size >= MAX_WARNINGS) return;
    this.warnings.add(message);
    warn(`in Redis under ${describeValue(this.commands.prefix)}, ${message}`);
  }
}

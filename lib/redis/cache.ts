import type { CircuitRecord } from './record.js';

const MAX_RECORDS = 50_000;

/** Records by id, so that a circuit starts in the shared state. A full cache drops its oldest closed record first. */
export class RecordCache {
  private readonly byState = {
    closed: new Map<string, CircuitRecord>(),
    open: new Map<string, CircuitRecord>(),
    isolated: new Map<string, CircuitRecord>(),
  };
  /** In the order in which records are dropped: closed, then open, then isolated. */
  private readonly maps = Object.values(this.byState);

  get(id: string): CircuitRecord | undefined {
    return this.maps.find((records) => records.has(id))?.get(id);
  }

  ids(): string[] {
    return this.maps.flatMap((records) => [...records.keys()]);
  }

  get isolations(): number {
    return this.byState.isolated.size;
  }

  /** For each state, the id that was set longest ago. Expired records that are met on the way are dropped. */
  oldestIds(isExpired: (record: CircuitRecord) => boolean): string[] {
    return this.maps.flatMap((records) => {
      for (const [id, record] of records) {
        if (!isExpired(record)) return id;
        records.delete(id);
      }
      return [];
    });
  }

  set(id: string, record: CircuitRecord): void {
    for (const records of this.maps) records.delete(id);
    this.byState[record.state].set(id, record);
    const size = this.maps.reduce((sum, records) => sum + records.size, 0);
    if (size > MAX_RECORDS) this.dropOne();
  }

  private dropOne(): void {
    for (const records of this.maps) {
      const [oldestId] = records.keys();
      if (oldestId === undefined) continue;
      records.delete(oldestId);
      return;
    }
  }
}

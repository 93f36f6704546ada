import type { CircuitRecord } from './record.js';

const MAX_RECORDS = 50_000;

/** Records by id, so that a circuit starts in the shared state. When full, the oldest goes, closed ones first. */
export class RecordCache {
  private readonly byState = {
    closed: new Map<string, CircuitRecord>(),
    open: new Map<string, CircuitRecord>(),
    isolated: new Map<string, CircuitRecord>(),
  };
  private readonly shelves = Object.values(this.byState);

  get(id: string): CircuitRecord | undefined {
    return this.shelves.find((shelf) => shelf.has(id))?.get(id);
  }

  ids(): string[] {
    return this.shelves.flatMap((shelf) => [...shelf.keys()]);
  }

  get isolations(): number {
    return this.byState.isolated.size;
  }

  /** For each state, the id that was set longest ago. Records that `counts` turns down on the way are dropped. */
  oldest(counts: (record: CircuitRecord) => unknown): string[] {
    return this.shelves.flatMap((shelf) => {
      for (const [id, record] of shelf) {
        if (counts(record)) return id;
        shelf.delete(id);
      }
      return [];
    });
  }

  set(id: string, record: CircuitRecord): void {
    for (const shelf of this.shelves) shelf.delete(id);
    this.byState[record.state].set(id, record);
    if (this.shelves.reduce((sum, shelf) => sum + shelf.size, 0) <= MAX_RECORDS) return;
    this.shelves.some((shelf) => {
      const [oldest] = shelf.keys();
      return oldest !== undefined && shelf.delete(oldest);
    });
  }
}

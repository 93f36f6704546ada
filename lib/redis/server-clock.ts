import { now } from '../time/clock.js';
import type { CircuitRecord } from './record.js';

/** Redis's clock, as worked out from its replies. The host's own time of day plays no part. */
export class ServerClock {
  /** How long the last reply took. */
  roundTrip = 0;
  /** Redis's time minus this process's time. */
  private offset = -Infinity;

  /**
   * Redis read `time` at some moment since `sentAt`. The offset moves only as far as that demands,
   * so a slow reply cannot spoil what a quick reply has shown.
   */
  observe(time: number, sentAt: number): void {
    this.roundTrip = now() - sentAt;
    const leastOffset = time - now();
    // Redis's time is rounded down to a whole millisecond.
    const greatestOffset = time + 1 - sentAt;
    this.offset = Math.min(Math.max(this.offset, leastOffset), greatestOffset);
  }

  /** What Redis's clock shows at a moment on this process's clock. */
  at(moment: number): number {
    return Math.max(0, Math.floor(moment + this.offset));
  }

  /** Gives the record back, unless it has expired. */
  unexpired(record: CircuitRecord | undefined): CircuitRecord | undefined {
    if (!record) return undefined;
    const neverExpires = record.expires === 0;
    return neverExpires || record.expires > this.at(now()) ? record : undefined;
  }
}

import { now } from '../time/clock.js';
import type { CircuitRecord } from './record.js';

/** Redis's clock, as worked out from its replies. The host's own time of day plays no part. */
export class ServerClock {
  /** How long the last reply took. */
  roundTrip = 0;
  private offset = -Infinity;

  /**
   * Redis read `time` at some moment since `sentAt`. The offset moves only as far as that demands,
   * so a slow reply cannot spoil what a quick one has shown.
   */
  observe(time: number, sentAt: number): void {
    this.roundTrip = now() - sentAt;
    this.offset = Math.min(Math.max(this.offset, time - now()), time + 1 - sentAt);
  }

  /** What Redis's clock shows at a moment on this process's. */
  at(moment: number): number {
    return Math.max(0, Math.floor(moment + this.offset));
  }

  /** The record, unless it has expired. */
  current(record: CircuitRecord | undefined): CircuitRecord | undefined {
    return record && (record.expires === 0 || record.expires > this.at(now())) ? record : undefined;
  }
}

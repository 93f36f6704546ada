// Methods may share a quota. So while a call that someone waits for is turned away, paced background work halves its rate.
import { now } from '../../time/clock.js';
import { isTurnedAway, SECOND, type Sample } from './sample.js';

const YIELDS_FOR = 2 * SECOND;

export class Priority {
  private pacedAt = -Infinity;
  private yieldsSince = -Infinity;
  private turnedAwayAt = -Infinity;

  get mustYield(): boolean {
    return now() - this.turnedAwayAt < YIELDS_FOR;
  }

  /** Says whether a failure may be the doing of background work that had not made room yet. */
  record({ signal, isBackground }: Sample, isPaced: boolean): boolean {
    const time = now();
    if (isBackground && isPaced) this.pacedAt = time;
    if (isBackground || !isTurnedAway(signal) || time - this.pacedAt > SECOND) return false;
    if (!this.mustYield) this.yieldsSince = time;
    this.turnedAwayAt = time;
    return time - this.yieldsSince < SECOND;
  }
}

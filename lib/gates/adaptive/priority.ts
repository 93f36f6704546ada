// Methods may share a quota, which a job on one of them can fill.
//
// Sees:  a call that someone waits for being turned away, of any method, while background work is being paced.
// Does:  halves the rate of the background work, and keeps that rate from rising.
// Harm:  a job takes up to twice as long.
// Ends:  2 s after the last such call was turned away.
import { now } from '../../time/clock.js';
import { isTurnedAway, SECOND, type Sample } from './sample.js';

const YIELDS_FOR = 2 * SECOND;

/** It reads the clock itself, since each method's own clock may have skipped other waits under `skipWaits()`. */
export class Priority {
  private backgroundPacedAt = -Infinity;
  private turnedAwayAt = -Infinity;

  get mustBackgroundYield(): boolean {
    return now() - this.turnedAwayAt < YIELDS_FOR;
  }

  /** Says whether the attempt was turned away for background work, and so is no reason to slow its own method down. */
  record({ signal, isBackground }: Sample, { isPaced }: { isPaced: boolean }): boolean {
    if (isBackground && isPaced) this.backgroundPacedAt = now();
    const wasCrowdedOut = !isBackground && isTurnedAway(signal) && now() - this.backgroundPacedAt <= SECOND;
    if (wasCrowdedOut) this.turnedAwayAt = now();
    return wasCrowdedOut;
  }
}

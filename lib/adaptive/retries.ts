// Some calls fail however often they are tried, such as one tenant's or a bad item's. Their retries say nothing of the
// dependency, and would soon outnumber the attempts that do.
import type { GatedCall } from '../gate/gate.js';
import { isTurnedAway, SECOND, type Sample } from './sample.js';

const HOPELESS_AFTER = 8;
const LONGEST_WAIT_FOR_ROOM = 3 * SECOND;

export class Retries {
  /** How many have succeeded. */
  cured = 0;
  /** Since then: how many have failed just after another attempt succeeded. */
  private failedAmidSuccess = 0;
  private followsSuccess = false;
  /** For each call: how many others were running when it was last turned away, and when that was. */
  private readonly crowds = new WeakMap<GatedCall, { readonly running: number; readonly at: number }>();

  get areHopeless(): boolean {
    return this.failedAmidSuccess >= HOPELESS_AFTER;
  }

  /**
   * Workers that succeed take their next item at once, so one that keeps finding no room waits for the place of one of
   * them. Gives the longest that it still waits for that, since they may be waiting for it.
   */
  waitForRoom(call: GatedCall, running: number, time: number): number {
    const crowd = this.areHopeless ? undefined : this.crowds.get(call);
    return crowd && running >= crowd.running ? crowd.at + LONGEST_WAIT_FOR_ROOM - time : 0;
  }

  record(call: GatedCall, { signal, attempt, running, endedAt }: Sample): void {
    const succeeded = signal === 'success';
    if (attempt > 1 && succeeded) [this.cured, this.failedAmidSuccess] = [this.cured + 1, 0];
    else if (attempt > 1) {
      if (this.followsSuccess) this.failedAmidSuccess++;
      this.crowds.set(call, {
        running: isTurnedAway(signal) && running > 0 ? running : Infinity,
        at: endedAt,
      });
    }
    this.followsSuccess = succeeded;
  }
}

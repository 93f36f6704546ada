// Some calls fail however often they are tried, such as one tenant's or a bad item's. Their retries say nothing of the
// dependency, and would soon outnumber the attempts that do.
import type { GatedCall } from '../gate/gate.js';
import { isTurnedAway, type Sample } from './sample.js';

const HOPELESS_AFTER = 5;

export class Retries {
  /** How many have succeeded. */
  cured = 0;
  /** Since then: how many have failed just after another attempt succeeded. */
  private failedAmidSuccess = 0;
  private followsSuccess = false;
  /** For each call: how many others were running when it was last turned away. */
  private readonly crowds = new WeakMap<GatedCall, number>();

  get areHopeless(): boolean {
    return this.failedAmidSuccess >= HOPELESS_AFTER;
  }

  /** Workers that succeed take their next item at once, so one that keeps finding no room takes the place of one of them. */
  limitFor(call: GatedCall): number {
    return (call.attempt > 1 && !this.areHopeless && this.crowds.get(call)) || Infinity;
  }

  record(call: GatedCall, { signal, attempt, running }: Sample): void {
    const succeeded = signal === 'success';
    if (attempt > 1 && succeeded) [this.cured, this.failedAmidSuccess] = [this.cured + 1, 0];
    else if (attempt > 1) {
      if (this.followsSuccess) this.failedAmidSuccess++;
      this.crowds.set(call, isTurnedAway(signal) ? running : 0);
    }
    this.followsSuccess = succeeded;
  }
}

import { Patience } from '../gate/patience.js';
import { Resource } from '../gate/resource.js';
import { now } from '../time/clock.js';

/** What background calls wait for at a circuit that is not closed. */
export class Recovery extends Resource {
  /** The time that `skipWaits()` has passed over. */
  skipped = 0;
  readonly patience = new Patience();

  patienceLeft(): number {
    return this.patience.left(now() + this.skipped, this.waiting > 0);
  }
}

import { OutageTimer } from '../admission/outage-timer.js';
import { Resource } from '../admission/resource.js';
import { now } from '../../time/clock.js';

/** What attempts wait for at a circuit that is not closed: its recovery, or a store's leave to probe. */
export class Recovery extends Resource {
  /** The time that `skipWaits()` has passed over. */
  skipped = 0;
  readonly outageTimer = new OutageTimer();

  /** The ms until the calls that wait out failures give up on the circuit. */
  timeLeft(): number {
    return this.outageTimer.timeLeft(now() + this.skipped, { hasWaitingCalls: this.waiting.total > 0 });
  }
}

// Some calls fail however often they are tried, such as one tenant's or a bad item's. Their retries say nothing of the
// dependency, and would soon outnumber the attempts that do.
import type { GatedCall } from '../gate/gate.js';
import { isTurnedAway, SECOND, type Sample } from './sample.js';

const HOPELESS_AFTER = 8;
const LONGEST_WAIT_FOR_ROOM = 3 * SECOND;

export class Retries {
  /** How many have succeeded after a failure that was no limit's doing. */
  cured = 0;
  /** Since any has succeeded: how many have failed just after another attempt succeeded. */
  private failedAmidSuccess = 0;
  private followsSuccess = false;
  /** Each call's latest, with how many others were running. */
  private readonly failures = new WeakMap<
    GatedCall,
    { wasTurnedAway: boolean; running: number; at: number }
  >();

  get areHopeless(): boolean {
    return this.failedAmidSuccess >= HOPELESS_AFTER;
  }

  /**
   * Workers that succeed take their next item at once, so one that keeps finding no room waits for the place of one of
   * them. Gives the longest that it still waits for that, since they may be waiting for it.
   */
  waitForRoom(call: GatedCall, running: number, time: number): number {
    const last = call.attempt > 1 && !this.areHopeless ? this.failures.get(call) : undefined;
    const isAsFull = last?.wasTurnedAway && last.running > 0 && running >= last.running;
    return isAsFull ? last.at + LONGEST_WAIT_FOR_ROOM - time : 0;
  }

  record(call: GatedCall, { signal, attempt, running, endedAt }: Sample): void {
    const succeeded = signal === 'success';
    if (attempt > 1 && succeeded) {
      this.failedAmidSuccess = 0;
      if (this.failures.get(call)?.wasTurnedAway === false) this.cured++;
    } else if (!succeeded) {
      if (attempt > 1 && this.followsSuccess) this.failedAmidSuccess++;
      this.failures.set(call, { wasTurnedAway: isTurnedAway(signal), running, at: endedAt });
    }
    this.followsSuccess = succeeded;
  }
}

// A server that restarts refuses and resets connections, which says nothing about the rate that it can take.
//
// Sees:  a refused or reset connection.
// Does:  keeps every failure from the pace until an attempt succeeds again.
// Harm:  a limiter that answers by dropping connections is found out only when it has done so for the third time.
// Ends:  at the first success of an attempt that was sent after the connection was lost.
import { LONGEST_WINDOW } from '../pause/pause.js';
import type { Sample } from '../sample.js';

// No server restarts more often than this, with each time less than a limiter's longest window after the last.
const MOST_IN_A_ROW = 2;

export class Restarts {
  /** The attempt whose connection was lost first, while none that was sent later has succeeded. */
  private firstLost: Sample | undefined = undefined;
  private inARow = 0;
  private lastLostAt = -Infinity;

  get isUnderWay(): boolean {
    return this.firstLost !== undefined && this.inARow <= MOST_IN_A_ROW;
  }

  recordFailure(sample: Sample): void {
    if (!sample.isDisconnect) return;
    if (sample.endedAt - this.lastLostAt > LONGEST_WINDOW) this.inARow = Number(this.firstLost !== undefined);
    this.lastLostAt = sample.endedAt;
    if (this.firstLost !== undefined) return;
    this.firstLost = sample;
    this.inARow++;
  }

  recordSuccess({ number }: Sample): void {
    if (this.firstLost !== undefined && number > this.firstLost.number) this.firstLost = undefined;
  }
}

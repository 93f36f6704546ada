// A timer that fires late shows that this process stood still: its thread was busy, or a sandbox had frozen it.
import { now } from './clock.js';
import { onWorkerd, HOUSEKEEPING, Timer } from './timer.js';

// A process under load is always somewhat late, and must still find out that a dependency hangs. So only a stall that is
// long, both in ms and as a share of the time limit, excuses the dependency.
const SHORTEST_EXCUSING_STALL = 100;
const EXCUSING_SHARE = 0.1;

/** How late a timer is that was due at `dueAt`. */
export function latenessOf(dueAt: number): number {
  const time = now();
  return isMockedDate(time) ? 0 : time - dueAt;
}

/** The mock timers of `node:test` move `Date` to the end of a `tick()` before they fire any timer, which is no stall. */
function isMockedDate(time: number): boolean {
  return 'isMock' in Date && time === Date.now();
}

/** Whether a stall of `lateness` ms may be why a time limit of `limit` ms was missed. */
export function excusesDependency(lateness: number, limit: number): boolean {
  return lateness >= Math.max(SHORTEST_EXCUSING_STALL, EXCUSING_SHARE * limit);
}

/** Finds out whether this process was stalled at the moment when a limit passed that cuts nothing short. */
export class StallDetector {
  private readonly timer: Timer | undefined;
  private readonly dueAt: number;
  private lateness = 0;

  constructor(private readonly limit: number) {
    this.dueAt = now() + limit;
    const noteLateness = () => {
      this.lateness = latenessOf(this.dueAt);
    };
    // The clock of workerd shows no stalls.
    this.timer = onWorkerd() ? undefined : new Timer(limit, noteLateness, HOUSEKEEPING);
  }

  get wasStalled(): boolean {
    return excusesDependency(this.lateness, this.limit);
  }

  stop(): void {
    this.timer?.cancel();
  }
}

import { now } from '../time/clock.js';
import { HOUSEKEEPING, Timer } from '../time/timer.js';

const STEP = 25;

/** The most that one step counts for, however late its timer is. */
const LONGEST_STEP = 40;

/** A timer for Redis's answers. Time is counted in steps, so that a stall of this process uses up only one step. */
export class Countdown {
  elapsed = 0;
  private timer: Timer;

  /** With `unref`, the countdown does not keep the process alive. */
  constructor(ms: number, callback: () => void, { unref = false } = {}) {
    const startStep = (): Timer => {
      const startedAt = now();
      const endStep = () => {
        this.elapsed += Math.min(now() - startedAt, LONGEST_STEP);
        if (this.elapsed >= ms) callback();
        else this.timer = startStep();
      };
      return new Timer(Math.min(STEP, ms - this.elapsed), endStep, unref ? HOUSEKEEPING : undefined);
    };
    this.timer = startStep();
  }

  cancel(): void {
    this.timer.cancel();
  }
}

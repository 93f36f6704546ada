import { now } from '../time/clock.js';
import { Timer } from '../time/timer.js';

const STEP = 25;

/** The most that one step counts for, however late its timer is. */
const LONGEST_STEP = 40;

/** A timer for Redis's answers. It counts in steps, so that a stall of this process uses up only one. */
export class Countdown {
  elapsed = 0;
  private timer: Timer;

  constructor(ms: number, callback: () => void, unref = false) {
    const step = (from: number): Timer => {
      const count = () => {
        this.elapsed += Math.min(now() - from, LONGEST_STEP);
        if (this.elapsed >= ms) callback();
        else this.timer = step(now());
      };
      return new Timer(Math.min(STEP, ms - this.elapsed), count, { unref });
    };
    this.timer = step(now());
  }

  cancel(): void {
    this.timer.cancel();
  }
}

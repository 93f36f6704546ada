import { now } from './clock.js';
import { Timer } from './timer.js';

// Timers are a few ms late even on an idle thread.
const LATE = 5;
// Enough turns of the event loop to read an answer's headers and its body.
const MAX_GRACE = 100;
// The work that a stall has held up can be a stall of its own.
const MAX_GRACES = 3;

/**
 * A timer for something that I/O would end. If it fires late, this thread was stalled, and the answer may have come
 * long ago: timers run ahead of I/O. So it first gives that I/O a little time, which grows with the lateness.
 */
export class TimeLimit {
  private timer!: Timer;

  constructor(
    ms: number,
    private readonly expire: () => void,
    private readonly unref = false,
  ) {
    this.arm(ms, MAX_GRACES);
  }

  cancel(): void {
    this.timer.cancel();
  }

  private arm(ms: number, graces: number): void {
    const due = now() + ms;
    const ring = () => {
      const lateness = now() - due;
      if (lateness < LATE || graces === 0) this.expire();
      else this.arm(Math.min(2 * lateness, MAX_GRACE), graces - 1);
    };
    this.timer = new Timer(ms, ring, this.unref);
  }
}

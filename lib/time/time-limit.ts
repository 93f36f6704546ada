import { now } from './clock.js';
import { excusesDependency, latenessOf } from './stall.js';
import { Timer, type TimerOptions } from './timer.js';

// Timers are a few ms late even on an idle thread.
const USUAL_LATENESS = 5;
// This many ms are enough turns of the event loop to read an answer's headers and its body.
const MAX_GRACE = 100;
// The work that a stall has held up can stall the thread again.
const MAX_GRACES = 3;

/**
 * The timer behind `timeout`, `within` and `idleTimeout`. A timer that fires late shows that this thread was stalled.
 * The answer may then have arrived long ago, unread, since timers run ahead of I/O. So a late time limit first gives
 * the I/O a short grace, which grows with the lateness.
 */
export class TimeLimit {
  private timer!: Timer;
  private totalLateness = 0;

  constructor(
    private readonly ms: number,
    /** `isExcused` is set if the thread was stalled for so long that the dependency is not to blame. */
    private readonly onExpiry: (expiry: { readonly isExcused: boolean }) => void,
    private readonly options?: TimerOptions,
  ) {
    this.startTimer(ms, MAX_GRACES);
  }

  cancel(): void {
    this.timer.cancel();
  }

  private startTimer(ms: number, gracesLeft: number): void {
    const dueAt = now() + ms;
    this.timer = new Timer(ms, () => this.timerFired(latenessOf(dueAt), gracesLeft), this.options);
  }

  private timerFired(lateness: number, gracesLeft: number): void {
    this.totalLateness += lateness;
    const deservesGrace = lateness >= USUAL_LATENESS && gracesLeft > 0;
    if (deservesGrace) this.startTimer(Math.min(2 * lateness, MAX_GRACE), gracesLeft - 1);
    else this.onExpiry({ isExcused: excusesDependency(this.totalLateness, this.ms) });
  }
}

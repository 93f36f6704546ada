import { now } from '../../time/clock.js';
import { nextTurn, onWorkerd, Timer, type TimerOptions } from '../../time/timer.js';
import { seams } from './seams.js';

/** A line's clock, and its only timer. Under `skipWaits()` the clock jumps ahead instead. */
export class Alarm {
  /** How far the clock has jumped in all. */
  skipped = 0;
  private dueAt = Infinity;
  private options: TimerOptions = { unref: false };
  private timer: Timer | undefined = undefined;

  constructor(private readonly ring: () => void) {}

  now(): number {
    return now() + this.skipped;
  }

  /** Replaces any time that was set before. `dueAt` is on this clock, and `Infinity` switches the alarm off. */
  set(dueAt: number, options: TimerOptions = { unref: false }): void {
    const hasSameOptions = options.unref === this.options.unref && options.zone === this.options.zone;
    const isUnchanged = dueAt === this.dueAt && hasSameOptions;
    // On workerd each waiter polls, since a timer stops for good when the request that set it has answered.
    if (isUnchanged || onWorkerd()) return;
    this.timer?.cancel();
    this.timer = undefined;
    this.dueAt = dueAt;
    this.options = options;
    if (dueAt === Infinity) return;

    // A turn of the event loop lets the attempts that were just let in start before the clock jumps.
    if (seams.skipWaits) void nextTurn().then(() => this.skipTo(dueAt));
    else this.startTimer(options);
  }

  private startTimer(options: TimerOptions): void {
    const wait = this.dueAt - this.now();
    this.timer = new Timer(Math.max(1, Math.round(wait)), () => this.fire(), options);
    if (wait <= 1 && !options.unref) this.pollClock(this.timer, this.now());
  }

  /** No timer is shorter than a ms, so for such a wait the clock is read at each turn of the event loop. */
  private pollClock(timer: Timer, lastReading: number): void {
    void nextTurn().then(() => {
      const time = this.now();
      const wasReplaced = timer !== this.timer;
      const isFakeClock = time === lastReading;
      if (wasReplaced || isFakeClock) return;
      if (time < this.dueAt) return this.pollClock(timer, time);
      timer.cancel();
      this.fire();
    });
  }

  private skipTo(dueAt: number): void {
    if (dueAt !== this.dueAt) return;
    this.skipped += Math.max(0, dueAt - this.now());
    this.fire();
  }

  private fire(): void {
    this.dueAt = Infinity;
    this.timer = undefined;
    this.ring();
  }
}

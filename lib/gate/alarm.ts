import { now } from '../time/clock.js';
import { nextTurn, onWorkerd, Timer } from '../time/timer.js';
import { seams } from './seams.js';

/** A line's clock, and its one timer. Under `skipWaits()` the clock jumps ahead instead. */
export class Alarm {
  /** How far the clock has jumped in all. */
  skipped = 0;
  private due = Infinity;
  private unref = false;
  private timer: Timer | undefined = undefined;

  constructor(private readonly ring: () => void) {}

  now(): number {
    return now() + this.skipped;
  }

  /** Rings at `due` on this clock, and at no time that was set before. `Infinity` switches it off. */
  set(due: number, unref = false): void {
    if ((due === this.due && unref === this.unref) || onWorkerd()) return;
    this.timer?.cancel();
    [this.due, this.unref, this.timer] = [due, unref, undefined];
    if (due === Infinity) return;
    // A turn of the event loop lets the attempts that were just let in start first.
    if (seams.skipPause) void nextTurn().then(() => this.skipTo(due));
    else {
      const wait = due - this.now();
      this.timer = new Timer(Math.max(1, Math.round(wait)), () => this.fire(), unref);
      if (wait <= 1 && !unref) this.watch(this.timer, this.now());
    }
  }

  /** No timer is this short, so the clock is read at each turn of the event loop. One that stands still is a fake. */
  private watch(timer: Timer, before: number): void {
    void nextTurn().then(() => {
      const time = this.now();
      if (timer !== this.timer || time === before) return;
      if (time < this.due) return this.watch(timer, time);
      timer.cancel();
      this.fire();
    });
  }

  private skipTo(due: number): void {
    if (due !== this.due) return;
    this.skipped += Math.max(0, due - this.now());
    this.fire();
  }

  private fire(): void {
    [this.due, this.timer] = [Infinity, undefined];
    this.ring();
  }
}

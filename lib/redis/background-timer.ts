import { HOUSEKEEPING, Timer } from '../time/timer.js';

/** A timer that does not keep the process alive. The store's housekeeping must never stop a program from ending. */
export function backgroundTimer(ms: number, callback: () => void): Timer {
  return new Timer(ms, callback, HOUSEKEEPING);
}

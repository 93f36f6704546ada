// A call that someone waits for is held to the queue that the user has set for a gate. A background call would rather
// wait than fail, so it waits beside that queue, for as long as it takes.
import type { GatedCall } from './gated-call.js';

/** How many background attempts may wait for one resource. */
const MAX_BACKGROUND = 1_000_000;

export function usesQueue(call: GatedCall): boolean {
  return !call.isBackground;
}

/** How many attempts of the same priority as `call` may wait at a gate whose queue has so many `places`. */
export function placesFor(call: GatedCall, places: number): number {
  return usesQueue(call) ? places : MAX_BACKGROUND;
}

/** How long `call` may wait at a gate that has this `maxWait`. */
export function maxWaitFor(call: GatedCall, maxWait: number): number {
  return usesQueue(call) ? maxWait : Infinity;
}

/** Counts waiting attempts, by priority. */
export class WaitingCount {
  total = 0;
  background = 0;

  add(attempts: number, { isBackground }: { readonly isBackground: boolean }): void {
    this.total += attempts;
    if (isBackground) this.background += attempts;
  }

  get foreground(): number {
    return this.total - this.background;
  }

  /** How many of the waiting attempts have the same priority as `call`. */
  like(call: GatedCall): number {
    return call.isBackground ? this.background : this.foreground;
  }
}

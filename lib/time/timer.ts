import { clock, systemClock } from './clock.js';
import { rootZone, type Zone } from './zone.js';

// setTimeout fires at once when it is given more than this.
const LONGEST_DELAY = 2 ** 31 - 1;

// Node.js has a list of timers for each length. It takes an empty list down when a timer is cleared and builds it again
// for the next timer, which is most of what a `timeout` costs. If the cleared timer was unreferenced, the list stays
// until it is due. A deadline gives timers of every length, so only short lists are left standing: at most 30,000.
const LONGEST_KEPT_LIST = 30_000;

export interface TimerOptions {
  /** `true` lets the process exit while the timer is pending. A policy's settings fit here. */
  readonly unref: boolean;
  /** Default: the zone of the running code. */
  readonly zone?: Zone | undefined;
}

/** For a timer that no call waits for. It holds up neither the process nor the zone of any caller. */
export const HOUSEKEEPING: TimerOptions = {
  unref: true,
  get zone() {
    return rootZone();
  },
};

/** A timer of any length. */
export class Timer {
  // A test may replace the clock while the timer is pending, and only the old clock can cancel the timer.
  private readonly clock = clock();
  private handle: unknown;

  constructor(
    private readonly ms: number,
    callback: () => void,
    options?: TimerOptions,
  ) {
    const zone = options?.zone;
    if (zone) zone.run(this.start.bind(this, ms, callback, options));
    else this.start(ms, callback, options);
  }

  cancel(): void {
    const keepsList = this.clock === systemClock && this.ms <= LONGEST_KEPT_LIST;
    if (keepsList) this.unref();
    this.clock.clearTimeout(this.handle);
  }

  private start(ms: number, callback: () => void, options: TimerOptions | undefined): void {
    if (ms > LONGEST_DELAY) {
      const startRest = () => this.start(ms - LONGEST_DELAY, callback, options);
      this.handle = this.clock.setTimeout(startRest, LONGEST_DELAY);
    } else {
      this.handle = this.clock.setTimeout(callback, Math.ceil(ms));
    }
    if (options?.unref) this.unref();
  }

  /** In a browser, and under some fake timers, a handle is a number. */
  private unref(): void {
    (this.handle as { unref?: () => void } | undefined)?.unref?.();
  }
}

let isWorkerd: boolean | undefined;

export function onWorkerd(): boolean {
  const runtime = globalThis as { navigator?: { userAgent?: string } };
  isWorkerd ??= runtime.navigator?.userAgent === 'Cloudflare-Workers';
  return isWorkerd;
}

/** Lets timers and I/O run. A message needs no timer, so the turn also passes under fake timers. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => {
    // workerd delivers a message as a microtask, ahead of every timer.
    if (typeof MessageChannel === 'undefined' || onWorkerd()) {
      new Timer(0, resolve);
      return;
    }
    const { port1, port2 } = new MessageChannel();
    (port1 as { onmessage?: () => void }).onmessage = () => {
      port1.close();
      resolve();
    };
    port2.postMessage(0);
  });
}

/** Blocks the thread. */
export function block(ms: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}

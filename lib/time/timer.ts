import { clock } from './clock.js';

// setTimeout fires at once when it is given more than this.
const LONGEST_DELAY = 2 ** 31 - 1;

/** A timer of any length. */
export class Timer {
  private readonly clock = clock();
  private handle: unknown;

  constructor(ms: number, callback: () => void, unref = false) {
    this.arm(ms, callback, unref);
  }

  cancel(): void {
    this.clock.clearTimeout(this.handle);
  }

  private arm(ms: number, callback: () => void, unref: boolean): void {
    this.handle =
      ms > LONGEST_DELAY
        ? this.clock.setTimeout(() => this.arm(ms - LONGEST_DELAY, callback, unref), LONGEST_DELAY)
        : this.clock.setTimeout(callback, Math.ceil(ms));
    if (unref) (this.handle as { unref?: () => void } | undefined)?.unref?.();
  }
}

let workerd: boolean | undefined;

export function onWorkerd(): boolean {
  const runtime = globalThis as { navigator?: { userAgent?: string } };
  return (workerd ??= runtime.navigator?.userAgent === 'Cloudflare-Workers');
}

/** Lets timers and I/O run. A message does that without a timer, so it also passes under fake timers. */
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

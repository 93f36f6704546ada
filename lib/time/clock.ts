/** A source of time and timers, for `useClock`. */
export interface Clock {
  /** Milliseconds on a scale that never goes back. */
  now(): number;
  /** Calls `callback` after `ms`, and returns a handle for `clearTimeout`. */
  setTimeout(callback: () => void, ms: number): unknown;
  /** Cancels a timer that `setTimeout` started. */
  clearTimeout(handle: unknown): void;
}

// Globals are looked up on each use, so fake timers that a test installs later are seen.
export const systemClock: Clock = {
  now: () => performance.now(),
  setTimeout: (callback, ms) => setTimeout(callback, ms),
  clearTimeout: (handle) => clearTimeout(handle as number),
};

/** What `steadycall/testing` can replace. */
export const replaced: { clock: Clock | undefined; random: (() => number) | undefined } = {
  clock: undefined,
  random: undefined,
};

export function clock(): Clock {
  return replaced.clock ?? systemClock;
}

export function now(): number {
  return clock().now();
}

/** Time that means the same in another process. */
export function wallTime(): number {
  return replaced.clock?.now() ?? Date.now();
}

export function random(): number {
  return replaced.random?.() ?? Math.random();
}

// Which loads wait for which. A call must not join a load that is waiting for that very call, or both would hang.
import { seams } from '../gates/admission/seams.js';
import {
  ContextSlot,
  reachesAcrossAwait,
  switchOff,
  switchOn,
  type ContextEntry,
} from '../interceptor/async-context.js';

// After an `await`, only the async context can tell which load a call is made in.
const runningLoads = /* @__PURE__ */ new ContextSlot<Waits>();

/** For `reset()`. A load that a test has left hanging would keep the async context on for all later tests. */
export function forgetRunningLoads(): void {
  while (runningLoads.isOn) switchOff(runningLoads);
}

/** The loads that one load waits for. This holds nothing of the load itself, since timers and sockets may keep it alive. */
export class Waits implements ContextEntry {
  isOver = false;
  private readonly resets = seams.resets;
  /** For each other load, how many calls made in this load are waiting for it. */
  private readonly waitingCalls = new Map<Waits, number>();

  /** The waits of the load that the running code belongs to, if the runtime can tell. */
  static current(): Waits | undefined {
    return runningLoads.current();
  }

  /** Runs the load. `close` must follow when the load has ended. */
  run<T>(start: () => T): T {
    switchOn(runningLoads);
    // Before its first `await`, a call finds the load that it is made in through its parent.
    return reachesAcrossAwait() ? runningLoads.run(this, start) : start();
  }

  close(): void {
    this.isOver = true;
    this.waitingCalls.clear();
    const wasForgotten = this.resets !== seams.resets;
    if (!wasForgotten) switchOff(runningLoads);
  }

  /** `change` is 1 when a call made in this load begins to wait for `other`, and -1 when that wait is over. */
  count(other: Waits, change: 1 | -1): void {
    const count = (this.waitingCalls.get(other) ?? 0) + change;
    if (count > 0) this.waitingCalls.set(other, count);
    else this.waitingCalls.delete(other);
  }

  /** Whether this load is `other`, or waits for `other` directly or through other loads. */
  reaches(other: Waits): boolean {
    const reached = new Set<Waits>([this]);
    for (const waits of reached) {
      for (const next of waits.waitingCalls.keys()) reached.add(next);
    }
    return reached.has(other);
  }
}

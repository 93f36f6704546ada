// On workerd, one request may not wake another, and a request's timers and promises stop for good once it has answered.
// So there each slot and each waiter has a timer of its own. When that timer goes quiet, its request has ended, and
// another request takes the slot or the place in line back.
import { now } from '../../time/clock.js';
import { onWorkerd, Timer } from '../../time/timer.js';
import type { GatedPlan } from './gated-call.js';

const INTERVAL = 10;
const URGENT_INTERVAL = 1;
const SHORTEST_SILENCE = 100;
const LONGEST_SILENCE = 1000;

const beating = new Set<Heartbeat>();
let nextCheckAt = 0;

/** Takes back the permits of requests that have ended. A gate calls this before it decides anything. */
export function reclaimAbandoned(): void {
  if (beating.size === 0) return;
  const time = now();
  if (time < nextCheckAt) return;
  nextCheckAt = time + INTERVAL;
  for (const heartbeat of beating) {
    if (time > heartbeat.expiresAt) heartbeat.reclaim();
  }
}

/**
 * Gives nothing outside workerd. `reclaim` runs in another request, once this request has ended. `onBeat` runs in this
 * request, and says whether the next beat is urgent.
 */
export function heartbeatFor(
  plan: GatedPlan,
  reclaim: () => void,
  onBeat?: () => boolean,
): Heartbeat | undefined {
  return onWorkerd() ? new Heartbeat(plan.settings.timeout, reclaim, onBeat) : undefined;
}

export class Heartbeat {
  expiresAt = Infinity;
  hasTimer = false;
  private readonly longestSilence: number;

  constructor(
    timeout: number,
    readonly reclaim: () => void,
    private readonly onBeat?: () => boolean,
  ) {
    this.longestSilence = Math.min(Math.max(timeout, SHORTEST_SILENCE), LONGEST_SILENCE);
    try {
      this.scheduleBeat(INTERVAL);
      beating.add(this);
      this.hasTimer = true;
    } catch {
      // While a module loads there are no timers, and no request that could end.
    }
  }

  /** The timer is left to run out, since one request cannot clear the timer of another. */
  stop(): void {
    beating.delete(this);
  }

  private scheduleBeat(ms: number): void {
    this.expiresAt = now() + this.longestSilence;
    new Timer(ms, () => this.beat());
  }

  private beat(): void {
    // A late beat must not take back its own permit.
    this.expiresAt = Infinity;
    reclaimAbandoned();
    const isUrgent = this.onBeat?.();
    if (beating.has(this)) this.scheduleBeat(isUrgent ? URGENT_INTERVAL : INTERVAL);
  }
}

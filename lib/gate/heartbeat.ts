// On workerd, one request may not wake another, and a request's timers and promises stop for good once it has
// answered. So there each slot and waiter has a timer of its own, and one whose timer has gone quiet is taken back.
import { now } from '../time/clock.js';
import { onWorkerd, Timer } from '../time/timer.js';
import type { GatedPlan } from './gate.js';

const INTERVAL = 10;
const SHORTEST_SILENCE = 100;
const LONGEST_SILENCE = 1000;

const beating = new Set<Heartbeat>();
let nextCheck = 0;

/** Takes back the permits of requests that have ended. A gate calls it before it decides anything. */
export function reclaimAbandoned(): void {
  if (beating.size === 0) return;
  const time = now();
  if (time < nextCheck) return;
  nextCheck = time + INTERVAL;
  for (const heartbeat of beating) if (time > heartbeat.expires) heartbeat.abandon();
}

/** Only on workerd. `beat` runs in this request, and says whether to come again soon. `abandon` runs in any other. */
export function heartbeatFor(
  plan: GatedPlan,
  abandon: () => void,
  beat?: () => boolean,
): Heartbeat | undefined {
  return onWorkerd() ? new Heartbeat(plan.settings.timeout, abandon, beat) : undefined;
}

export class Heartbeat {
  expires = Infinity;
  hasTimer = false;
  private readonly silence: number;

  constructor(
    timeout: number,
    readonly abandon: () => void,
    private readonly beat?: () => boolean,
  ) {
    this.silence = Math.min(Math.max(timeout, SHORTEST_SILENCE), LONGEST_SILENCE);
    try {
      this.schedule(INTERVAL);
      beating.add(this);
      this.hasTimer = true;
    } catch {
      // While a module loads there are no timers, and no request that could end.
    }
  }

  /** The timer is left to run out, since another request's cannot be cleared. */
  stop(): void {
    beating.delete(this);
  }

  private schedule(ms: number): void {
    this.expires = now() + this.silence;
    new Timer(ms, () => {
      this.expires = Infinity;
      reclaimAbandoned();
      const isUrgent = this.beat?.();
      if (beating.has(this)) this.schedule(isUrgent ? 1 : INTERVAL);
    });
  }
}

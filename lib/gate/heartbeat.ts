// On workerd, one request may not wake another, and a request's timers and promises stop for good once it has
// answered. So there each permit has a timer of its own, and one whose timer has gone quiet is taken back.
import { now } from '../time/clock.js';
import { Timer } from '../time/timer.js';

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

export class Heartbeat {
  expires = Infinity;
  hasTimer = false;
  private readonly silence: number;

  /** `beat` runs in the request that made the heartbeat, and `abandon` in any other. */
  constructor(
    timeout: number,
    private readonly beat: () => void,
    readonly abandon: () => void,
  ) {
    this.silence = Math.min(Math.max(timeout, SHORTEST_SILENCE), LONGEST_SILENCE);
    try {
      this.schedule();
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

  private schedule(): void {
    this.expires = now() + this.silence;
    new Timer(INTERVAL, () => {
      if (beating.has(this)) this.schedule();
      reclaimAbandoned();
      this.beat();
    });
  }
}

// Joins a call to the adaptive limit of its method.
import type { AdaptiveCall } from '../gates/adaptive/adaptive-call.js';
import type { Limiter } from '../gates/adaptive/limiter.js';
import { AdaptivePermit } from '../gates/adaptive/permit.js';
import type { Outage, Permit } from '../gates/admission/gate.js';
import { reclaimAbandoned } from '../gates/admission/heartbeat.js';
import type { GateWithSeams } from '../gates/admission/seams.js';
import type { AdaptiveState } from '../observe/events.js';
import { monitors } from '../observe/monitor.js';
import { maxWaitOf, type Settings } from '../policy/settings.js';
import { WeakList } from '../util/weak-list.js';
import { limiterOf } from './adaptive-limiters.js';
import { signalOf } from './adaptive-signal.js';

export class AdaptiveGate implements GateWithSeams {
  readonly name = 'adaptive';
  readonly reason = 'throttled';
  /** The limiters that metrics have seen in use. */
  private readonly measured = new WeakList<Limiter>();

  constructor(readonly maxWait: number | undefined) {}

  enter(call: AdaptiveCall): Permit {
    reclaimAbandoned();
    const limiter = limiterOf(call);
    if (monitors.size > 0) this.measured.add(limiter);
    const maxWait = maxWaitOf(call.plan.settings as Settings);
    const outer = call.outerPermit(this) as AdaptivePermit | undefined;
    return new AdaptivePermit(limiter, call, signalOf, maxWait, outer);
  }

  outage(call: AdaptiveCall): Outage | undefined {
    return limiterOf(call).outageFor(call);
  }

  stateFor(call: AdaptiveCall): AdaptiveState {
    return limiterOf(call).controller.state;
  }

  skip(call: AdaptiveCall, ms: number): void {
    limiterOf(call).skipped += ms;
  }

  caveat(): string {
    return 'waits for the adaptive limit come on top';
  }

  stats(): { limit: number; waiting: number } {
    const total = { limit: 0, waiting: 0 };
    for (const { controller, waiting } of this.measured.values()) {
      total.limit += Math.ceil(controller.limit);
      total.waiting += waiting.total;
    }
    return total;
  }
}

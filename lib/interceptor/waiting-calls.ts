// The calls that are waiting at a gate or between attempts, for `isolate()` to refuse and for `health()` to count.
import type { Outcome } from '../gates/admission/outcome.js';
import { onWorkerd } from '../time/timer.js';
import type { Call } from './call.js';

export interface Wait {
  /** Ends the wait early. The call then meets `refusal`. */
  interrupt(refusal: Outcome): void;
}

/** A call is listed only for as long as it waits. */
export const waitingCalls = /* @__PURE__ */ new Map<Call, Wait>();

export function listAsWaiting(call: Call, wait: Wait): void {
  // On workerd no request may wake another, and a call stops for good, still listed, when its request has answered.
  if (!onWorkerd()) waitingCalls.set(call, wait);
}

import { Load } from '../cache/load.js';
import { CircuitGate } from '../gates/circuit/gate.js';
import type { GatedCall } from '../gates/admission/gated-call.js';
import { seams, type GateWithSeams } from '../gates/admission/seams.js';
import { Call } from '../interceptor/call.js';
import { replaceable } from './undo.js';

// Only the call that skips sees the time pass, so calls side by side do not use up each other's `within`.
function addElapsed(call: GatedCall, ms: number): void {
  const waiting = new Set(call instanceof Call ? [call] : []);
  for (const current of waiting) {
    if (current.startedAt !== undefined) current.startedAt -= ms;
    current.deadline = current.deadline?.earlierBy(ms);
    if (current instanceof Load) for (const caller of current.callers) waiting.add(caller);
    else if (current.parent) waiting.add(current.parent.call);
  }
}

function tellGates(call: GatedCall, ms: number, otherGate?: GateWithSeams): void {
  if (!(call instanceof Call)) return;
  const gates: GateWithSeams[] = otherGate ? [...call.gates, otherGate] : [...call.gates];
  // Two gates may stand for the same circuit, which must skip the wait only once.
  const distinct = new Map(gates.map((gate) => [gate instanceof CircuitGate ? gate.breaker : gate, gate]));
  for (const gate of distinct.values()) gate.skip?.(call, ms);
}

function skipPause(call: GatedCall, ms: number): void {
  addElapsed(call, ms);
  // A call may wait for a circuit that refused a call inside its method, and must find that circuit's period over too.
  const awaitedGate = call instanceof Call ? call.retrying?.outageWait?.outage.gate : undefined;
  tellGates(call, ms, awaitedGate);
}

const replaceWaits = replaceable<true>((inForce) => {
  seams.skipWaits = inForce.length > 0 ? { skipPause, addElapsed, tellGates } : undefined;
});

/**
 * Makes every wait between attempts, or for a rate limit, pass at once. It still counts toward `within`. Returns its undo.
 *
 * @example
 * ```ts
 * beforeEach(() => void skipWaits());
 * afterEach(() => reset());
 * ```
 */
export function skipWaits(): () => void {
  return replaceWaits(true);
}

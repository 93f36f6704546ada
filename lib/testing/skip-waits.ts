import { Load } from '../cache/load.js';
import { CircuitGate } from '../circuit/gate.js';
import type { GatedCall } from '../gate/gate.js';
import { seams } from '../gate/seams.js';
import { Call } from '../interceptor/call.js';
import { replaceable } from './undo.js';

// Only the call that skips sees the time pass, so calls side by side do not use up each other's `within`.
function addElapsed(call: GatedCall, ms: number): void {
  const waiting = new Set(call instanceof Call ? [call] : []);
  for (const current of waiting) {
    if (current.startedAt !== undefined) current.startedAt -= ms;
    if (current instanceof Load) for (const caller of current.callers) waiting.add(caller);
    else if (current.parent) waiting.add(current.parent.call);
  }
}

function skipPause(call: GatedCall, ms: number): void {
  addElapsed(call, ms);
  // A call that waits for a circuit, its own or one that its method met, must find the open period over.
  if (!(call instanceof Call)) return;
  const gates = [...call.gates, call.retrying?.waitsFor?.outage.gate];
  const distinct = new Map(gates.map((gate) => [gate instanceof CircuitGate ? gate.breaker : gate, gate]));
  for (const gate of distinct.values()) gate?.skip?.(call, ms);
}

const replaceWaits = replaceable<true>(({ length }) => {
  seams.skipPause = length > 0 ? skipPause : undefined;
  seams.addElapsed = length > 0 ? addElapsed : undefined;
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

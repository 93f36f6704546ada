import type { Breaker } from '../circuit/breaker.js';
import { CircuitOpenError } from '../errors.js';
import type { Call } from '../interceptor/call.js';
import { watchRefusals } from '../interceptor/refusals.js';
import { seams } from '../interceptor/seams.js';
import { replaceable } from './undo.js';

// A call may wait for a circuit that is not its own, when its method passes on a nested call's refusal.
const refusers = new WeakMap<CircuitOpenError, Breaker | undefined>();

function noteRefuser(refusal: Error, { breaker }: Call): void {
  if (refusal instanceof CircuitOpenError) refusers.set(refusal, breaker);
}

function shortenOpenPeriod(breaker: Breaker, ms: number): void {
  const open = breaker.portable();
  if (open.state === 'open' && open.remaining > 0) {
    breaker.follow({ ...open, remaining: Math.max(0, open.remaining - ms) });
  }
}

// Only the call that skips sees the time pass, so calls side by side do not use up each other's `within`.
function skip(call: Call, delay: number): void {
  for (let current: Call | undefined = call; current; current = current.parent?.call) {
    if (current.startedAt !== undefined) current.startedAt -= delay;
  }
  // A call that waits for a circuit must find the open period over.
  for (const breaker of new Set([call.breaker, refusers.get(call.lastError as CircuitOpenError)])) {
    if (breaker) shortenOpenPeriod(breaker, delay);
  }
}

let unwatch: (() => void) | undefined;

const replaceWaits = replaceable<typeof skip>((skips) => {
  seams.skip = skips.at(-1);
  unwatch?.();
  unwatch = seams.skip && watchRefusals(noteRefuser);
});

/** Makes every wait between attempts pass at once. It still counts toward `within`. Returns its undo. */
export function skipWaits(): () => void {
  return replaceWaits(skip);
}

// What a refusal says of when to come back.
import { CircuitOpenError, ThrottledError } from '../../errors.js';
import type { Outage } from './gate.js';

/** The outage behind each refusal, which a call further out may want to wait for. */
export const outages = new WeakMap<object, Outage>();

/** The outage behind `error`, if it is a circuit's refusal. An error that the user made has only its `retryAfter`. */
export function outageIn(error: unknown): Outage | undefined {
  if (!(error instanceof CircuitOpenError)) return undefined;
  return outages.get(error) ?? { reason: 'circuit-open', ms: error.retryAfter };
}

/** The ms until there is room, if `error` is a refusal by a limit on the pace of calls. */
export function roomAfter(error: unknown): number | undefined {
  return error instanceof ThrottledError ? error.retryAfter : undefined;
}

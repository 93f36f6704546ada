// What a refusal says of when to come back.
import { CircuitOpenError, ThrottledError } from '../errors.js';
import type { Outage } from './gate.js';

/** The outage behind each refusal, which a call further out may want to wait for. */
export const outages = new WeakMap<object, Outage>();

/** Set if `error` is a refusal during an outage. One that we did not make has only its `retryAfter` to go by. */
export function outageIn(error: unknown): Outage | undefined {
  if (!(error instanceof CircuitOpenError)) return undefined;
  return outages.get(error) ?? { reason: 'circuit-open', ms: error.retryAfter };
}

/** Set if `error` is a refusal by a gate that will have room after so many ms. */
export function roomAfter(error: unknown): number | undefined {
  return error instanceof ThrottledError ? error.retryAfter : undefined;
}

// What is known of a failed write, beyond what its error or response shows: that it must be repeated, or must not be.
import { isObject } from '../checks.js';
import { field, someCause } from './inspect.js';

/** The 409 responses which mean that an earlier request with the same idempotency key is still running. */
export const answersOfKeysInUse = /* @__PURE__ */ new WeakSet();

/** Unset while there are none, which spares nearly every program the search. */
let unrepeatableFailures: WeakSet<object> | undefined;

/** Whether `marked` holds an error or a response, or the response of that error. */
function isIn(marked: WeakSet<object>, failure: unknown): boolean {
  return marked.has(failure as object) || marked.has(field(failure, 'response') as object);
}

/** Whether this very error or response says that its idempotency key is in use. The code is Stripe's. */
export function saysKeyInUse(failure: unknown): boolean {
  return field(failure, 'code') === 'idempotency_key_in_use' || isIn(answersOfKeysInUse, failure);
}

/** Marks an error or a response as the end of a write that no policy may repeat. */
export function forbidRepeat(failure: unknown): void {
  unrepeatableFailures ??= new WeakSet();
  if (isObject(failure)) unrepeatableFailures.add(failure);
}

export function isRepeatForbidden(failure: unknown): boolean {
  const marked = unrepeatableFailures;
  return marked !== undefined && someCause(failure, (link) => isIn(marked, link));
}

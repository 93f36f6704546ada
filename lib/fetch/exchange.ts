// One request and its answer, as both `guardedFetch` and `fetchOrThrow` make it.
import type { Call } from '../interceptor/call.js';
import { now } from '../time/clock.js';
import { CONFLICT, KeyedAttempt } from './idempotency.js';
import { peek, TELLING_STATUSES } from './peek.js';
import { maskSecretsInError } from './secrets.js';

export interface Exchange {
  /** The call whose attempt sends the request, if that is known. */
  readonly call: Call | undefined;
  readonly url: URL | undefined;
  readonly idempotencyKey: string | undefined;
}

/** Gives the response of `send`, once all that `classify/` may need to know of that response has been found out. */
export async function exchange(
  { call, url, idempotencyKey }: Exchange,
  send: () => Promise<Response>,
): Promise<Response> {
  const keyedAttempt = idempotencyKey === undefined ? undefined : new KeyedAttempt(call, idempotencyKey);
  const sentAt = now();
  let response: Response;
  try {
    response = await send();
  } catch (error) {
    keyedAttempt?.noteError(error);
    if (url) maskSecretsInError(error, url);
    throw error;
  }

  const mayBeKeyInUse = keyedAttempt !== undefined && response.status === CONFLICT;
  if (mayBeKeyInUse || TELLING_STATUSES.includes(response.status)) await peek(response, call, now() - sentAt);
  keyedAttempt?.noteResponse(response);
  return response;
}

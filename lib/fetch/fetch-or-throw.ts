import { attemptInSight } from '../interceptor/current-attempt.js';
import { warnOnce } from '../observe/safely.js';
import { now } from '../time/clock.js';
import { isWorthPeeking, peek } from './peek.js';
import { errorFor, methodOf, signalsOf, urlOf, withSignal } from './request.js';
import { sendUnder } from './signals.js';
import type { Fetch, FetchInit, FetchResponse } from './types.js';

const warned = {};

/**
 * `fetch` for use inside a guarded method. It adds the attempt's signal to the caller's, rejects with `HttpError` for
 * a status of 400 or more, and tells the attempt what the response says of the quota. Call it before the method's
 * first `await`, or call `enableAsyncContext()` from `steadycall/node` once.
 *
 * @example
 * ```ts
 * const load = retriable(async (id: string) => (await fetchOrThrow(`${api}/users/${id}`)).json(), adaptivePolicy());
 * ```
 */
export async function fetchOrThrow(input: Parameters<Fetch>[0], init?: FetchInit): Promise<FetchResponse> {
  const attempt = attemptInSight();
  if (attempt === undefined) {
    warnOnce(
      warned,
      'fetchOrThrow()',
      "found no running attempt, so no timeout ends its request; call it before the method's first await, " +
        "or call enableAsyncContext() from 'steadycall/node'.",
    );
  }
  const sentAt = now();
  const response = await (attempt
    ? sendUnder([...signalsOf(input, init), attempt.info.signal], input, (signal) =>
        fetch(input, withSignal(input, init, signal)),
      )
    : fetch(input, init));
  if (attempt?.running) attempt.running.response = response;
  if (response.status < 400) return response;
  if (isWorthPeeking(response)) await peek(response, attempt?.running?.call, now() - sentAt);
  throw errorFor(methodOf(input, init), urlOf(input), response);
}

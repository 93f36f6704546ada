import { ignore } from '../checks.js';
import { forbidRepeat } from '../classify/repeats.js';
import { isTransient } from '../classify/transient.js';
import type { AttemptRef } from '../interceptor/attempt.js';
import type { Call } from '../interceptor/call.js';
import { attemptInSight } from '../interceptor/current-attempt.js';
import { warnOnce } from '../observe/safely.js';
import { oneLine } from '../text.js';
import { onAbort } from '../time/abort.js';
import { exchange } from './exchange.js';
import { HttpError } from './http-error.js';
import { idempotencyKeyIn } from './idempotency.js';
import { copyOfHeaders, membersOf } from './init.js';
import { readAhead } from './read-ahead.js';
import { RedirectWatch } from './redirects.js';
import {
  headersOf,
  IDEMPOTENT_METHODS,
  methodOf,
  signalsOf,
  urlOf,
  withSignal,
  type Input,
} from './request.js';
import { maskedPathOf } from './secrets.js';
import { sendUnder } from './signals.js';
import type { Fetch, FetchInit, FetchResponse } from './types.js';
import { onlyLooksThrottled } from './writes.js';

const NO_ATTEMPT =
  "found no running attempt, so no timeout ends its request; call it before the method's first await, " +
  "or call enableAsyncContext() from 'steadycall/node'.";

const MAX_SHOWN_LENGTH = 500;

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
  if (attempt === undefined) warnOnce(warned, 'fetchOrThrow()', NO_ATTEMPT);
  const call = attempt?.running?.call;

  const members = membersOf(init);
  const method = methodOf(input, members);
  const url = urlOf(input);
  const idempotencyKey = method === 'GET' ? undefined : findIdempotencyKey(input, members);
  const isUnsafeWrite = !IDEMPOTENT_METHODS.includes(method) && idempotencyKey === undefined;

  const send = () => {
    if (attempt === undefined) return fetch(input, init && members);
    const signals = [...signalsOf(input, members), attempt.info.signal];
    return sendUnder(signals, [input, init], (signal) => fetch(input, withSignal(input, members, signal)));
  };
  const getResponse = () => exchange({ call, url, idempotencyKey }, send);
  const response = await (isUnsafeWrite && url
    ? forbiddingRepeatAfterEffect(new RedirectWatch(method, url), attempt, getResponse)
    : getResponse());

  if (attempt?.running) attempt.running.response = response;
  if (response.status < 400) return response;
  if (isUnsafeWrite && call && leavesStatusToUs(call, response.status) && onlyLooksThrottled(response)) {
    forbidRepeat(response);
  }
  void readAhead(response);
  throw errorFor(method, url, response);
}

function findIdempotencyKey(input: Input, members: RequestInit): string | undefined {
  // The headers may be an iterator, which only a copy would survive being read twice.
  if (members.headers) members.headers = copyOfHeaders(members.headers);
  return idempotencyKeyIn(headersOf(input, members));
}

/** A write that has taken effect must not be repeated, whatever becomes of the redirect that it was answered with. */
async function forbiddingRepeatAfterEffect(
  redirects: RedirectWatch,
  attempt: AttemptRef | undefined,
  getResponse: () => Promise<Response>,
): Promise<Response> {
  const judge = (failure: unknown) => {
    if (redirects.mayHaveTakenEffect(failure)) forbidRepeat(failure);
  };
  // An attempt that times out is judged before its request has failed.
  const stopListening = attempt ? onAbort([attempt.info.signal], judge) : ignore;
  try {
    const response = await getResponse();
    if (response.status >= 400) judge(response);
    return response;
  } catch (error) {
    judge(error);
    throw error;
  } finally {
    stopListening();
    redirects.stop();
  }
}

/** Whether the call's `retryOn` leaves it to `isTransient` to judge a status, which it does not list itself. */
function leavesStatusToUs({ plan }: Call, status: number): boolean {
  const matchers = [plan.settings.retryOn?.given].flat();
  return matchers.includes(isTransient) && !matchers.includes(status);
}

function errorFor(method: string, url: URL | undefined, response: Response): HttpError {
  const request = url ? `${method} ${url.protocol}//${url.host}${maskedPathOf(url)}` : method;
  return new HttpError(`${oneLine(request, MAX_SHOWN_LENGTH)} answered ${response.status}`, { response });
}

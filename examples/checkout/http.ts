// What the three frameworks share: the deadline of a request, and the answer for an error.
import type { ServerResponse } from 'node:http';
import { isRefusal, isTransient, retryAfterOf, TimeoutError, withDeadline } from 'steadycall';

const WITHIN = process.env.REQUEST_WITHIN ?? '2s';

// PostgreSQL's code for a statement that it has stopped, as at `statement_timeout`.
const QUERY_CANCELED = '57014';

/** Runs `handle` under a deadline that also ends when the client goes away. */
export function withRequestDeadline<T>(response: ServerResponse, handle: () => Promise<T>): Promise<T> {
  const clientLeft = new AbortController();
  // The response also closes after it has been sent, but the deadline is over by then.
  response.once('close', () => clientLeft.abort());
  if (response.destroyed) clientLeft.abort();
  return withDeadline({ within: WITHIN, signal: clientLeft.signal }, handle);
}

export class BadRequest extends Error {}

export function itemIn(body: unknown): string {
  const { item } = (body ?? {}) as { item?: unknown };
  if (typeof item !== 'string') throw new BadRequest('Send JSON with an item');
  return item;
}

interface Answer {
  readonly status: number;
  readonly headers: Record<string, string>;
}

/** The client gets only a status, since an error's message may name hosts and orders. */
export function answerFor(error: unknown): Answer {
  if (isRefusal(error)) {
    // The header counts seconds. Not every refusal can name a time: an isolation cannot.
    const seconds = Math.ceil((retryAfterOf(error) ?? 5000) / 1000);
    return { status: 503, headers: { 'Retry-After': String(seconds) } };
  }
  return { status: statusFor(error), headers: {} };
}

function statusFor(error: unknown): number {
  const { code, name } = (error ?? {}) as { code?: unknown; name?: unknown };
  if (error instanceof BadRequest) return 400;
  if (error instanceof TimeoutError || code === QUERY_CANCELED) return 504;
  // The call gave up with its last attempt's error, as it does when the next wait would outlast the deadline.
  if (isTransient(error)) return 502;
  // The client has left, so this status shows only in an access log.
  if (name === 'AbortError') return 499;
  console.error(error);
  return 500;
}

import { headerOf } from './headers.js';
import { parseHttpDate } from './http-date.js';
import { MAX_LINKS, field } from './inspect.js';

/**
 * How long the server asked its client to wait, in ms, or `undefined` if it gave no usable hint.
 *
 * Reads `retry-after-ms`, gRPC pushback and `Retry-After` (seconds or an HTTP date) from a response,
 * an error or the error's `cause`. A date in the past gives 0. Never throws.
 */
export function retryAfterOf(errorOrResponse: unknown): number | undefined {
  let link = errorOrResponse;
  // The cause of an open circuit is an earlier call's error, whose hint is stale.
  for (let i = 0; link && i < MAX_LINKS && field(link, 'code') !== 'STEADYCALL_CIRCUIT_OPEN'; i++) {
    const hint = hintOf(link);
    if (hint !== undefined) return hint;
    link = field(link, 'cause');
  }
  return undefined;
}

function hintOf(value: unknown): number | undefined {
  const retryAfter = headerOf(value, 'retry-after');
  return (
    parseDelay(headerOf(value, 'retry-after-ms'), 1) ??
    parseDelay(headerOf(value, 'grpc-retry-pushback-ms'), 1) ??
    parseDelay(retryAfter, 1000) ??
    timeUntil(retryAfter, headerOf(value, 'date'))
  );
}

function parseDelay(text: string, unit: number): number | undefined {
  // Hundreds of digits still mean "very long", and must stay a finite number.
  return /^\d+(\.\d+)?$/.test(text) ? Math.min(Math.round(Number(text) * unit), 2 ** 53 - 1) : undefined;
}

function timeUntil(date: string, serverNow: string): number | undefined {
  const end = parseHttpDate(date);
  // The server's own `Date` is on the same clock as its hint, so a local clock that is off does no harm.
  return end === undefined ? undefined : Math.max(0, end - (parseHttpDate(serverNow) ?? Date.now()));
}

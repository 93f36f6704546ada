import { headerOf } from './headers.js';
import { parseHttpDate } from './http-date.js';
import { field, hasRefusalCode, listedBy, someCause, text, wrappedBy } from './inspect.js';
import { statusOf } from './status.js';

// OpenAI's, Azure's, AWS's and gRPC's.
const HEADERS_IN_MS = [
  'retry-after-ms',
  'x-ms-retry-after-ms',
  'x-amz-retry-after',
  'grpc-retry-pushback-ms',
];

/** How long the server asked its client to wait, in ms. Unlike the public function, it passes over our refusals. */
export function retryAfterOf(errorOrResponse: unknown): number | undefined {
  let hint: number | undefined;
  someCause(errorOrResponse, (link) => (hint = hintOf(link)) !== undefined, wrappedBy);
  return hint;
}

function hintOf(value: unknown): number | undefined {
  // A refusal's `retryAfter` is ours, and not the server's.
  if (hasRefusalCode(value)) return undefined;
  const retryAfter = headerOf(value, 'retry-after');
  return (
    parseDelay(firstHeader(value, HEADERS_IN_MS), 1) ??
    parseDelay(retryAfter, 1000) ??
    timeUntil(parseHttpDate(retryAfter), value) ??
    hintInField(value) ??
    timeUntilReset(value)
  );
}

function hintInField(error: unknown): number | undefined {
  // Data that a method returns may have such a field for reasons of its own.
  if (field(error, 'message') === undefined && !statusOf(error)) return undefined;
  const read = (key: string, unit: number) => parseDelay(String(field(error, key)), unit);
  return (
    read('retryAfterMs', 1) ??
    read('retryAfterInMs', 1) ?? // Cosmos DB
    read('retryAfterSeconds', 1000) ?? // AWS
    read('retry_after', 1000) ?? // Qdrant
    // It names no unit. Most mean seconds, like the header, but 1000 or more is as likely ms. Slack says which.
    (Number(field(error, 'retryAfter')) < 1000 || text(error, 'message').endsWith(' seconds')
      ? read('retryAfter', 1000)
      : undefined)
  );
}

/** `RateLimit-Remaining` or `RateLimit-Reset`, in any of its spellings, or `''`. */
export function rateLimitHeader(value: unknown, part: 'remaining' | 'reset'): string {
  const names = ['ratelimit-', 'x-ratelimit-', 'x-rate-limit-'].map((prefix) => prefix + part);
  return firstHeader(value, names);
}

/** Every answer carries the time of the reset, which is a hint only if the limit is what refused the call. */
function timeUntilReset(value: unknown): number | undefined {
  const status = statusOf(value);
  const remaining = rateLimitHeader(value, 'remaining');
  const isThrottled =
    status === 429 ||
    (status === 403 && remaining !== '') ||
    listedBy(value).some((error) => text(error, 'type').startsWith('RATE_LIMIT')); // GitHub's GraphQL
  if (!isThrottled || Number(remaining) > 0) return undefined;

  const reset = rateLimitHeader(value, 'reset');
  const ms = parseDelay(reset, 1000);
  if (ms === undefined)
    return timeUntil(/^\d{4}-.+T.+Z$/.test(reset) ? Date.parse(reset) : parseHttpDate(reset), value);
  // Nobody asks for a wait of 30 years: that is a time since 1970, in seconds or, larger still, in ms.
  return ms < 1e12 ? ms : timeUntil(ms < 1e15 ? ms : Math.round(ms / 1000), value);
}

function firstHeader(value: unknown, names: string[]): string {
  return names.map((name) => headerOf(value, name)).find(Boolean) ?? '';
}

function parseDelay(text: string, unit: number): number | undefined {
  // Hundreds of digits still mean "very long", and must stay a finite number.
  return /^\d+(\.\d+)?$/.test(text) ? Math.min(Math.round(Number(text) * unit), 2 ** 53 - 1) : undefined;
}

function timeUntil(end: number | undefined, response: unknown): number | undefined {
  if (end === undefined || Number.isNaN(end)) return undefined;
  // The server's own `Date` is on the same clock as its hint, so a local clock that is off does no harm.
  return Math.max(0, end - (parseHttpDate(headerOf(response, 'date')) ?? Date.now()));
}

import { parseDelay, timeUntil } from './delay.js';
import { headersOf } from './headers.js';
import { parseHttpDate } from './http-date.js';
import { bodiesOf, field, hasRefusalCode, itemsOf, listedBy, someCause, text, wrappedBy } from './inspect.js';
import { windowsIn } from './quota/windows.js';
import { statusOf } from './status.js';

// OpenAI's, Azure's, AWS's and gRPC's.
const HEADERS_IN_MS = [
  'retry-after-ms',
  'x-ms-retry-after-ms',
  'x-amz-retry-after',
  'grpc-retry-pushback-ms',
];

// What GitHub's docs ask for when a secondary limit names no wait.
const SECONDARY_LIMIT_WAIT = 60_000;

/** How long the server asked its client to wait, in ms. Unlike the public function, it passes over our refusals. */
export function retryAfterOf(errorOrResponse: unknown): number | undefined {
  let hint: number | undefined;
  someCause(errorOrResponse, (link) => (hint = hintOf(link)) !== undefined, wrappedBy);
  return hint;
}

function hintOf(value: unknown): number | undefined {
  // A refusal's `retryAfter` is ours, and not the server's.
  if (hasRefusalCode(value)) return undefined;
  const header = headersOf(value);
  const retryAfter = header('retry-after');
  const status = statusOf(value);
  const bodies = bodiesOf(value);
  // Data that a method returns may have the same fields for reasons of its own.
  const parts = field(value, 'message') !== undefined || status ? [value, ...bodies] : [];
  const isSecondaryLimit = (part: unknown) => /secondary rate limit/i.test(text(part, 'message'));
  return (
    parseDelay(HEADERS_IN_MS.map((name) => header(name)).find(Boolean), 1) ??
    parseDelay(retryAfter, 1000) ??
    timeUntil(parseHttpDate(retryAfter), header) ??
    (parts.length > 0 ? hintInField(value) : undefined) ??
    ((status ?? 400) < 400 ? undefined : parts.map(hintInBody).find((hint) => hint !== undefined)) ??
    timeUntilRestored(value, bodies) ??
    timeUntilReset(value, status) ??
    ((status === 403 || status === 429) && parts.some(isSecondaryLimit) ? SECONDARY_LIMIT_WAIT : undefined)
  );
}

function readField(owner: unknown, key: string, unit: number): number | undefined {
  const value = field(owner, key);
  return typeof value === 'number' || typeof value === 'string' ? parseDelay(String(value), unit) : undefined;
}

function hintInField(error: unknown): number | undefined {
  // discord.js has two waits in ms, of which `retryAfter` may be 0.
  const toReset = readField(error, 'timeToReset', 1);
  if (toReset !== undefined) return readField(error, 'retryAfter', 1) || toReset;
  return (
    readField(error, 'retryAfterMs', 1) ??
    readField(error, 'retryAfterInMs', 1) ?? // Cosmos DB
    readField(error, 'retryAfterSeconds', 1000) ?? // AWS
    readField(error, 'retry_after', 1000) ?? // Qdrant
    // It names no unit. Most mean seconds, like the header, but 1000 or more is as likely ms. Slack says which.
    (Number(field(error, 'retryAfter')) < 1000 || text(error, 'message').endsWith(' seconds')
      ? readField(error, 'retryAfter', 1000)
      : undefined)
  );
}

function hintInBody(part: unknown): number | undefined {
  // Google's RetryInfo. Its SDKs keep the body as text in the message, at times quoted twice.
  const delays = [
    ...itemsOf(field(part, 'details')).map((detail) => /^(.+)s$/.exec(text(detail, 'retryDelay'))),
    /"retryDelay\\*": ?\\*"([\d.]+)s/.exec(text(part, 'message')),
  ];
  return (
    parseDelay(delays.find(Boolean)?.[1], 1000) ??
    readField(field(part, 'parameters') ?? part, 'retry_after', 1000) // Telegram, Discord
  );
}

/** Shopify's GraphQL says what the query would have cost, and how fast its bucket fills. */
function timeUntilRestored(value: unknown, bodies: unknown[]): number | undefined {
  const cost = [value, field(value, 'response'), ...bodies]
    .map((body) => field(field(body, 'extensions'), 'cost'))
    .find(Boolean);
  const read = (key: string) => Number(field(field(cost, 'throttleStatus'), key));
  const wait =
    (1000 * (Number(field(cost, 'requestedQueryCost')) - read('currentlyAvailable'))) / read('restoreRate');
  // A query that was run has an actual cost.
  return wait > 0 && wait < Infinity && field(cost, 'actualQueryCost') == null ? Math.ceil(wait) : undefined;
}

/** Every answer carries the time of the reset, which is a hint only if the limit is what refused the call. */
function timeUntilReset(value: unknown, status: number | undefined): number | undefined {
  const isThrottled =
    status === 429 || listedBy(value).some((error) => text(error, 'type').startsWith('RATE_LIMIT')); // GitHub's GraphQL
  if (!isThrottled && status !== 403) return undefined;
  const waits = windowsIn(headersOf(value), isThrottled).flatMap(({ remaining, resetIn }) =>
    remaining > 0 ? [] : (resetIn ?? []),
  );
  return waits.length > 0 ? Math.max(...waits) : undefined;
}

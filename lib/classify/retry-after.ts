import { parseDelay, timeUntil } from './delay.js';
import { headersOf, type HeaderReader } from './headers.js';
import { parseHttpDate } from './http-date.js';
import { bodiesOf, field, findInChain, hasRefusalCode, itemsOf, listedBy, text } from './inspect.js';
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

/** How long the server asked its client to wait, in ms. Unlike the public `retryAfterOf`, this ignores our refusals. */
export function retryAfterOf(errorOrResponse: unknown): number | undefined {
  return findInChain(errorOrResponse, hintOf);
}

/** The wait that a single error or response asks for, from the most explicit source that gives one. */
function hintOf(value: unknown): number | undefined {
  // A refusal's `retryAfter` is ours, and not the server's.
  if (hasRefusalCode(value)) return undefined;
  const header = headersOf(value);
  const status = statusOf(value);
  const bodies = bodiesOf(value);
  // Data that a method returns may have the same fields for reasons of its own.
  const isErrorOrResponse = field(value, 'message') !== undefined || status !== undefined;
  const parts = isErrorOrResponse ? [value, ...bodies] : [];
  return (
    hintInHeaders(header) ??
    (isErrorOrResponse ? hintInField(value) : undefined) ??
    hintInBodies(parts, status) ??
    timeUntilRestored(value, bodies) ??
    timeUntilReset(value, status) ??
    secondaryLimitWait(parts, status)
  );
}

function hintInHeaders(header: HeaderReader): number | undefined {
  const retryAfter = header('retry-after');
  const inMs = HEADERS_IN_MS.map((name) => header(name)).find(Boolean);
  return parseDelay(inMs, 1) ?? parseDelay(retryAfter, 1000) ?? timeUntil(parseHttpDate(retryAfter), header);
}

function delayInField(owner: unknown, key: string, msPerUnit: number): number | undefined {
  const value = field(owner, key);
  return typeof value === 'number' || typeof value === 'string'
    ? parseDelay(String(value), msPerUnit)
    : undefined;
}

function hintInField(error: unknown): number | undefined {
  // discord.js has two waits in ms, of which `retryAfter` may be 0.
  const toReset = delayInField(error, 'timeToReset', 1);
  if (toReset !== undefined) return delayInField(error, 'retryAfter', 1) || toReset;
  return (
    delayInField(error, 'retryAfterMs', 1) ??
    delayInField(error, 'retryAfterInMs', 1) ?? // Cosmos DB
    delayInField(error, 'retryAfterSeconds', 1000) ?? // AWS
    delayInField(error, 'retry_after', 1000) ?? // Qdrant
    hintWithoutUnit(error)
  );
}

/**
 * A `retryAfter` field names no unit. Most clients mean seconds, like the header, but 1000 or more is as likely
 * to be ms. Slack's message says that it means seconds.
 */
function hintWithoutUnit(error: unknown): number | undefined {
  const isInSeconds =
    Number(field(error, 'retryAfter')) < 1000 || text(error, 'message').endsWith(' seconds');
  return isInSeconds ? delayInField(error, 'retryAfter', 1000) : undefined;
}

function hintInBodies(parts: unknown[], status: number | undefined): number | undefined {
  const hasSucceeded = status !== undefined && status < 400;
  if (hasSucceeded) return undefined;
  return parts.map(hintInBody).find((hint) => hint !== undefined);
}

function hintInBody(part: unknown): number | undefined {
  // Google's RetryInfo. Google's SDKs keep the body as text in the message, at times quoted twice.
  const delays = [
    ...itemsOf(field(part, 'details')).map((detail) => /^(.+)s$/.exec(text(detail, 'retryDelay'))),
    /"retryDelay\\*": ?\\*"([\d.]+)s/.exec(text(part, 'message')),
  ];
  return (
    parseDelay(delays.find(Boolean)?.[1], 1000) ??
    delayInField(field(part, 'parameters') ?? part, 'retry_after', 1000) // Telegram, Discord
  );
}

/** Shopify's GraphQL says what the query would have cost, and how fast its bucket fills. */
function timeUntilRestored(value: unknown, bodies: unknown[]): number | undefined {
  const cost = [value, field(value, 'response'), ...bodies]
    .map((body) => field(field(body, 'extensions'), 'cost'))
    .find(Boolean);
  const bucket = field(cost, 'throttleStatus');
  const missingPoints =
    Number(field(cost, 'requestedQueryCost')) - Number(field(bucket, 'currentlyAvailable'));
  const pointsPerSecond = Number(field(bucket, 'restoreRate'));
  const wait = (1000 * missingPoints) / pointsPerSecond;
  // Only a query that was run has an actual cost.
  const wasRefused = field(cost, 'actualQueryCost') == null;
  return wasRefused && wait > 0 && wait < Infinity ? Math.ceil(wait) : undefined;
}

/** GitHub's GraphQL reports a rate limit in the list of errors, and not by the status. */
const isGraphqlRateLimit = (error: unknown) => text(error, 'type').startsWith('RATE_LIMIT');

/** Every answer carries the time of the reset, which is a hint only if the limit is what refused the call. */
function timeUntilReset(value: unknown, status: number | undefined): number | undefined {
  const isThrottled = status === 429 || listedBy(value).some(isGraphqlRateLimit);
  if (!isThrottled && status !== 403) return undefined;
  const quotas = windowsIn(headersOf(value), isThrottled);
  const waits = quotas.filter(({ remaining }) => remaining === 0).flatMap(({ resetIn }) => resetIn ?? []);
  return waits.length > 0 ? Math.max(...waits) : undefined;
}

function secondaryLimitWait(parts: unknown[], status: number | undefined): number | undefined {
  if (status !== 403 && status !== 429) return undefined;
  const isSecondaryLimit = parts.some((part) => /secondary rate limit/i.test(text(part, 'message')));
  return isSecondaryLimit ? SECONDARY_LIMIT_WAIT : undefined;
}

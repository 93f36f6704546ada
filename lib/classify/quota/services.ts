// Quotas in formats that a single service invented, and that some others imitate.
import { parseNumber, parseReset, parseTimestamp } from '../delay.js';
import type { HeaderReader } from '../headers.js';
import { field } from '../inspect.js';
import type { Quota } from './windows.js';

const GO_DURATION = /^(?:(\d+)h)?(?:(\d+)m)?(?:([\d.]{1,20})s)?(?:([\d.]{1,20})ms)?$/;

/** Such as `6m0s` or `12ms`. */
function parseGoDuration(text: string): number | undefined {
  const match = text ? GO_DURATION.exec(text) : null;
  if (!match) return undefined;
  const [, hours = 0, minutes = 0, seconds = 0, ms = 0] = match;
  return ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds)) * 1000 + Number(ms);
}

/** The names of the three headers that describe a bucket. `pattern` has a `*` where the names differ. */
function headersOfBucket(name: string, pattern: string) {
  return {
    name,
    remaining: pattern.replace('*', 'remaining'),
    limit: pattern.replace('*', 'limit'),
    reset: pattern.replace('*', 'reset'),
  };
}

const MODEL_BUCKETS = [
  // OpenAI, Azure, Groq
  ...['requests', 'tokens'].map((name) => headersOfBucket(name, `x-ratelimit-*-${name}`)),
  ...['requests', 'tokens', 'input-tokens', 'output-tokens'].map((name) =>
    headersOfBucket(name, `anthropic-ratelimit-${name}-*`),
  ),
];

/** The quotas of AI models. Their reset is when the bucket is full, and not when the next request may go. */
function modelQuotasIn(header: HeaderReader): Quota[] {
  const quotas: Quota[] = [];
  for (const bucket of MODEL_BUCKETS) {
    const remaining = parseNumber(header(bucket.remaining));
    if (remaining === undefined) continue;
    const reset = header(bucket.reset);
    const limit = header(bucket.limit);
    quotas.push({
      name: bucket.name,
      remaining,
      limit: parseNumber(limit),
      resetIn: parseGoDuration(reset) ?? parseReset(reset, header),
      resetAt: parseTimestamp(reset),
      refills: true,
      unit: bucket.name === 'requests' ? undefined : 'tokens',
      // Each model has buckets of its own, and only their size tells them apart.
      partition: limit,
    });
  }
  return quotas;
}

function refillingQuota(
  name: string,
  remaining: number,
  limit: number,
  perSecond: number,
  unit?: string,
): Quota {
  const timeUntilFull = (1000 * (limit - remaining)) / perSecond;
  return { name, remaining, limit, resetIn: timeUntilFull, refills: true, unit };
}

/** Shopify's REST API gives `used/size`, for a bucket that takes 20 s to drain on every plan. */
function shopifyQuotasIn(header: HeaderReader): Quota[] {
  const [used, size] = header('x-shopify-shop-api-call-limit').split('/').map(parseNumber);
  if (used === undefined || !size) return [];
  return [refillingQuota('calls', size - used, size, size / 20)];
}

/** HubSpot and Atlassian Data Center name no reset, but the reset is at most one interval away. */
function intervalQuotasIn(header: HeaderReader): Quota[] {
  const read = (prefix: string, limitSuffix: string, intervalSuffix: string, msPerUnit: number) => {
    const interval = parseNumber(header(prefix + intervalSuffix));
    if (!interval) return [];
    const remaining = parseNumber(header(`${prefix}remaining`));
    if (remaining === undefined) return [];
    const limit = parseNumber(header(prefix + limitSuffix));
    return [{ name: 'interval', remaining, limit, resetIn: interval * msPerUnit }];
  };
  return [
    ...read('x-hubspot-ratelimit-', 'max', 'interval-milliseconds', 1),
    ...read('x-ratelimit-', 'limit', 'interval-seconds', 1000),
  ];
}

export function serviceQuotasIn(header: HeaderReader): Quota[] {
  return [...modelQuotasIn(header), ...shopifyQuotasIn(header), ...intervalQuotasIn(header)];
}

/** Shopify's GraphQL gives its quota in the `extensions` of each body. */
export function graphqlQuotasIn(extensions: unknown): Quota[] {
  const status = field(field(extensions, 'cost'), 'throttleStatus');
  if (!status) return [];
  const remaining = field(status, 'currentlyAvailable');
  const limit = field(status, 'maximumAvailable');
  const perSecond = field(status, 'restoreRate');
  const isComplete =
    typeof remaining === 'number' && typeof limit === 'number' && typeof perSecond === 'number';
  return isComplete ? [refillingQuota('cost', remaining, limit, perSecond, 'points')] : [];
}

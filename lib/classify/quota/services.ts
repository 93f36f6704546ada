// Quotas in a format of one service's own, or of those that imitate it.
import { parseMoment, parseNumber, parseReset } from '../delay.js';
import type { HeaderReader } from '../headers.js';
import { field } from '../inspect.js';
import type { Quota } from './windows.js';

const GO_DURATION = /^(?:(\d+)h)?(?:(\d+)m)?(?:([\d.]{1,20})s)?(?:([\d.]{1,20})ms)?$/;

/** Such as `6m0s` or `12ms`. */
function parseGoDuration(text: string): number | undefined {
  if (!text || !GO_DURATION.test(text)) return undefined;
  const [, h = 0, m = 0, s = 0, ms = 0] = GO_DURATION.exec(text) ?? [];
  return ((Number(h) * 60 + Number(m)) * 60 + Number(s)) * 1000 + Number(ms);
}

const BUCKETS = [
  // OpenAI, Azure, Groq
  ...['requests', 'tokens'].map((name) => ({ name, pattern: `x-ratelimit-*-${name}` })),
  ...['requests', 'tokens', 'input-tokens', 'output-tokens'].map((name) => ({
    name,
    pattern: `anthropic-ratelimit-${name}-*`,
  })),
].map(({ name, pattern }) => ({
  name,
  headers: ['remaining', 'limit', 'reset'].map((part) => pattern.replace('*', part)) as [
    string,
    string,
    string,
  ],
}));

/** Their reset is when the bucket is full, and not when the next request may go. */
function modelQuotasIn(header: HeaderReader): Quota[] {
  const quotas: Quota[] = [];
  for (const { name, headers } of BUCKETS) {
    const remaining = parseNumber(header(headers[0]));
    if (remaining === undefined) continue;
    const reset = header(headers[2]);
    quotas.push({
      name,
      remaining,
      limit: parseNumber(header(headers[1])),
      resetIn: parseGoDuration(reset) ?? parseReset(reset, header),
      resetAt: parseMoment(reset),
      refills: true,
      unit: name === 'requests' ? undefined : 'tokens',
      // Each model has buckets of its own, and only their size tells them apart.
      partition: header(headers[1]),
    });
  }
  return quotas;
}

function bucket(name: string, remaining: number, limit: number, perSecond: number, unit?: string): Quota[] {
  return [{ name, remaining, limit, resetIn: (1000 * (limit - remaining)) / perSecond, refills: true, unit }];
}

/** Used, and the size of a bucket that takes 20 s to drain on every plan. */
function shopifyIn(header: HeaderReader): Quota[] {
  const [used, size] = header('x-shopify-shop-api-call-limit').split('/').map(parseNumber);
  return used === undefined || !size ? [] : bucket('calls', size - used, size, size / 20);
}

/** HubSpot and Atlassian Data Center name no reset, but it is at most one interval away. */
function intervalsIn(header: HeaderReader): Quota[] {
  const read = (prefix: string, limit: string, interval: string, unit: number) => {
    const length = parseNumber(header(prefix + interval));
    const remaining = length && parseNumber(header(`${prefix}remaining`));
    if (!length || remaining === undefined) return [];
    return [
      { name: 'interval', remaining, limit: parseNumber(header(prefix + limit)), resetIn: length * unit },
    ];
  };
  return [
    ...read('x-hubspot-ratelimit-', 'max', 'interval-milliseconds', 1),
    ...read('x-ratelimit-', 'limit', 'interval-seconds', 1000),
  ];
}

export function serviceQuotasIn(header: HeaderReader): Quota[] {
  return [...modelQuotasIn(header), ...shopifyIn(header), ...intervalsIn(header)];
}

/** Shopify's GraphQL has it in the `extensions` of each body. */
export function graphqlQuotasIn(extensions: unknown): Quota[] {
  const status = field(field(extensions, 'cost'), 'throttleStatus');
  if (!status) return [];
  const [remaining, limit, perSecond] = ['currentlyAvailable', 'maximumAvailable', 'restoreRate'].map((key) =>
    field(status, key),
  );
  return typeof remaining === 'number' && typeof limit === 'number' && typeof perSecond === 'number'
    ? bucket('cost', remaining, limit, perSecond, 'points')
    : [];
}

// Quotas that come back at a stated time: every draft of the IETF's RateLimit fields, and the X-RateLimit family.
import { parseDelay, parseNumber, parseReset, parseTimestamp } from '../delay.js';
import type { HeaderReader } from '../headers.js';

/** What one answer says of one quota. */
export interface Quota {
  /** Tells this quota from the others in the same answer. */
  readonly name: string;
  readonly remaining: number;
  readonly limit?: number | undefined;
  /** Milliseconds until the quota resets or, with `refills`, until the quota is full. */
  readonly resetIn: number | undefined;
  /** The time of the reset on the server's clock, if the server gave a time and not a wait. */
  readonly resetAt?: number | undefined;
  /** The length of the quota's window, in ms. */
  readonly window?: number | undefined;
  /** Set if the quota comes back evenly, and not all at once. */
  readonly refills?: boolean;
  /** Set if the quota counts something other than requests. */
  readonly unit?: string | undefined;
  /** Whose quota this is, if the server keeps several. */
  readonly partition?: string | undefined;
}

const PREFIXES = ['ratelimit-', 'x-ratelimit-', 'x-rate-limit-'];

/** X has a daily quota for each user and one for each app, beside that of `x-rate-limit-*`. */
const DAILY_PREFIXES = ['x-user-limit-24hour-', 'x-app-limit-24hour-'];

export const DAY = 86_400_000;

// Bounds the time spent on parsing. Real headers are far shorter.
const MAX_HEADER_LENGTH = 2000;

// A separator inside quotes separates nothing.
const LIST_ITEM = /("[^"]*"|[^,])+/g;
const ITEM_PARAMETER = /("[^"]*"|[^;])+/g;

/** `key=value` or a bare value, with or without quotes. */
const KEY_AND_VALUE = /^(?:(\w+) *= *)?"?(.*?)"?$/s;

/** The parameters of a list item, by key. The item's name has no key, so it is found under `''`. */
type Item = Partial<Record<string, string>>;

function trimmedMatches(text: string, pattern: RegExp): string[] {
  return (text.match(pattern) ?? []).map((match) => match.trim());
}

function parseItem(item: string): Item {
  const entries = trimmedMatches(item, ITEM_PARAMETER).map((parameter) => {
    const [, key = '', value] = KEY_AND_VALUE.exec(parameter) ?? [];
    return [key, value] as const;
  });
  // Reversed, so that the first value wins if a key is repeated.
  return Object.fromEntries(entries.reverse());
}

/** The items of a structured list, such as `"day";r=5;t=30, "hour";r=1`. */
function itemsIn(list: string): Item[] {
  return trimmedMatches(list.slice(0, MAX_HEADER_LENGTH), LIST_ITEM).map(parseItem);
}

/** A header that holds a single figure, such as `X-RateLimit-Remaining`, under whichever prefix the server uses. */
function separateHeader(header: HeaderReader, name: string): string {
  return PREFIXES.map((prefix) => header(prefix + name)).find(Boolean) ?? '';
}

/** With `isThrottled`, a reset that comes with no count is taken for a quota with nothing left. */
export function windowsIn(header: HeaderReader, isThrottled = false): Quota[] {
  const daily = DAILY_PREFIXES.flatMap((prefix) => dailyQuotaIn(header, prefix));
  return [...rateLimitQuotasIn(header, isThrottled), ...daily];
}

function dailyQuotaIn(header: HeaderReader, prefix: string): Quota[] {
  const remaining = parseNumber(header(`${prefix}remaining`));
  if (remaining === undefined) return [];
  const reset = header(`${prefix}reset`);
  return [
    {
      name: prefix,
      remaining,
      limit: parseNumber(header(`${prefix}limit`)),
      resetIn: parseReset(reset, header),
      resetAt: parseTimestamp(reset),
      window: DAY,
    },
  ];
}

function rateLimitQuotasIn(header: HeaderReader, isThrottled: boolean): Quota[] {
  const combinedHeader = header('ratelimit', 'all');
  if (!combinedHeader && !isThrottled && !separateHeader(header, 'remaining')) return [];
  const items = itemsIn(combinedHeader);
  const policies = itemsIn(header('ratelimit-policy', 'all'));
  const named = items.flatMap((item) => namedQuotaIn(item, policies));
  return named.length > 0 ? named : unnamedQuotaIn(items, header, isThrottled);
}

/** From draft 8 on, each quota is an item with the name of its policy. The drafts differ in their letters. */
function namedQuotaIn(item: Item, policies: Item[]): Quota[] {
  const name = item[''];
  const remaining = parseNumber(item.r);
  if (name === undefined || remaining === undefined) return [];
  const policy = policies.find((candidate) => candidate[''] === name) ?? {};
  return [
    {
      name,
      remaining,
      limit: parseNumber(policy.q ?? policy.l),
      resetIn: parseDelay(item.t ?? item.w, 1000),
      window: parseDelay(policy.w, 1000),
      unit: policy.qu?.replace(/^requests?$/, '') || undefined,
      partition: item.pk,
    },
  ];
}

/** Draft 7 has the limit, the remainder and the reset in a single header. Before that, each had its own header. */
function unnamedQuotaIn(items: Item[], header: HeaderReader, isThrottled: boolean): Quota[] {
  const read = (name: string) => items.find((item) => item[name])?.[name] ?? separateHeader(header, name);
  // In the early drafts, a policy may follow the number.
  const readCount = (name: string) => parseNumber(read(name).split(/[,;]/)[0]);
  const remaining = readCount('remaining') ?? (isThrottled ? 0 : undefined);
  if (remaining === undefined) return [];
  const reset = read('reset-after') || read('reset'); // Discord gives both.
  return [
    {
      name: '',
      remaining,
      limit: readCount('limit'),
      resetIn: parseReset(reset, header),
      resetAt: parseTimestamp(reset),
      partition: read('resource') || read('bucket'), // GitHub, Discord
    },
  ];
}

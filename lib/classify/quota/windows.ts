// Quotas that come back at a stated time: every draft of the IETF's RateLimit fields, and the X-RateLimit family.
import { parseDelay, parseMoment, parseNumber, parseReset } from '../delay.js';
import type { HeaderReader } from '../headers.js';

/** What one answer says of one quota. */
export interface Quota {
  /** Tells it from the others of the same answer. */
  readonly name: string;
  readonly remaining: number;
  readonly limit?: number | undefined;
  /** Milliseconds until it resets or, if it `refills`, until it is full. */
  readonly resetIn: number | undefined;
  /** The same on the server's clock, if that is how it was given. */
  readonly resetAt?: number | undefined;
  /** The length of its window, in ms. */
  readonly window?: number | undefined;
  /** Set if it comes back evenly, and not all at once. */
  readonly refills?: boolean;
  /** Set if it counts something other than requests. */
  readonly unit?: string | undefined;
  /** Whose quota it is, if the server keeps several. */
  readonly partition?: string | undefined;
}

const PREFIXES = ['ratelimit-', 'x-ratelimit-', 'x-rate-limit-'];

// Real fields are far shorter.
const MAX_FIELD = 2000;

type Item = Partial<Record<string, string>>;

/** The items of a structured list, such as `"day";r=5;t=30, "hour";r=1`, each with its name under `''`. */
function itemsIn(list: string): Item[] {
  const split = (text: string, parts: RegExp) => (text.match(parts) ?? []).map((part) => part.trim());
  return split(list.slice(0, MAX_FIELD), /("[^"]*"|[^,])+/g).map((item) => {
    const pairs = split(item, /("[^"]*"|[^;])+/g).map(
      (part) => /^(?:(\w+) *= *)?"?(.*?)"?$/s.exec(part) ?? [],
    );
    return Object.fromEntries(pairs.reverse().map(([, key = '', value]) => [key, value]));
  });
}

/** With `isThrottled`, a reset that comes alone is that of a quota with nothing left. */
export function windowsIn(header: HeaderReader, isThrottled = false): Quota[] {
  const field = header('ratelimit', true);
  const separate = (name: string) => PREFIXES.map((prefix) => header(prefix + name)).find(Boolean) ?? '';
  if (!field && !isThrottled && !separate('remaining')) return [];
  const items = itemsIn(field);
  const policies = itemsIn(header('ratelimit-policy', true));

  // From draft 8 on, each quota is an item with the name of its policy.
  const named = items.flatMap(({ '': name, r, t, w, pk }) => {
    const remaining = parseNumber(r);
    if (name === undefined || remaining === undefined) return [];
    const { q, l, qu, w: length } = policies.find((policy) => policy[''] === name) ?? {};
    const [limit, resetIn, window] = [
      parseNumber(q ?? l),
      parseDelay(t ?? w, 1000),
      parseDelay(length, 1000),
    ];
    return {
      name,
      remaining,
      limit,
      resetIn,
      window,
      unit: qu?.replace(/^requests?$/, '') || undefined,
      partition: pk,
    };
  });
  if (named.length > 0) return named;

  // Draft 7 has the three parts in one field. Before it each had a field, where a policy might follow the number.
  const part = (name: string) => items.find((item) => item[name])?.[name] ?? separate(name);
  const count = (name: string) => parseNumber(part(name).split(/[,;]/)[0]);
  const [remaining, limit] = [count('remaining') ?? (isThrottled ? 0 : undefined), count('limit')];
  if (remaining === undefined) return [];
  const reset = part('reset-after') || part('reset'); // Discord gives both.
  const partition = part('resource') || part('bucket'); // GitHub, Discord
  return [
    {
      name: '',
      remaining,
      limit,
      resetIn: parseReset(reset, header),
      resetAt: parseMoment(reset),
      partition,
    },
  ];
}

// What a server's answer says about its quotas. Figures that cannot be right are left out.
import { hiddenIn } from '../../checks.js';
import { readerOf, type HeaderReader } from '../headers.js';
import { parseHttpDate } from '../http-date.js';
import { field, findInChain, text } from '../inspect.js';
import { retryAfterOf } from '../retry-after.js';
import { statusOf } from '../status.js';
import { graphqlQuotasIn, serviceQuotasIn } from './services.js';
import { windowsIn, type Quota } from './windows.js';

export interface Announced extends Quota {
  readonly resetIn: number;
  /** Less than `resetIn` where that has probably been rounded up. */
  readonly likelyResetIn: number;
}

export interface Announcement {
  readonly quotas: readonly Announced[];
  /** Who answered, or `''` if that is not known. */
  readonly origin: string;
  /** Set if the quotas are for one resource alone: the id of that resource, or `''` if the answer does not show it. */
  readonly resourceId?: string | undefined;
  /** The answer came from a cache, so its figures are old and the request used no quota. */
  readonly isCached?: boolean;
  /** The status was 429 or 403. */
  readonly isRefusal?: boolean;
  /** How far the answer's `Date` is behind our clock, in ms. */
  readonly lag?: number;
}

// A daily quota is the longest that a call would be held back for, and a day may have 25 hours.
const MAX_RESET = 25 * 3_600_000;

// In a longer window, a second of rounding is not worth the risk of a guess.
const SHORT_WINDOW = 10_000;

const CACHE_HEADERS = ['cache-status', 'cf-cache-status', 'x-cache', 'x-cache-status'];

// Discord's top-level resources, each of which has the limit of a bucket for itself.
const DISCORD_RESOURCE = /\/(?:channels|guilds|webhooks)\/([^/?#]+)/;

/** Reads the quotas from a response, `Headers`, an error or a result that holds a response. Never throws. */
export function announcementIn(answer: unknown, urlOfRequest = ''): Announcement | undefined {
  if (typeof answer !== 'object' || answer === null) return undefined;
  try {
    const read = (value: unknown) => announcementOf(value, urlOfRequest);
    return answer instanceof Error ? findInChain(answer, read) : read(answer);
  } catch {
    return undefined; // Even `instanceof` throws on a revoked proxy.
  }
}

const isHeadersObject = (value: unknown) => Boolean(field(value, 'getSetCookie'));

function announcementOf(value: unknown, urlOfRequest: string): Announcement | undefined {
  // A result's getter may start work, as the AI SDK's `response` does.
  const response = hiddenIn(value, 'response') ?? value;
  const headers =
    field(response, 'headers') ??
    hiddenIn(value, 'responseHeaders') ??
    (isHeadersObject(value) ? value : undefined);
  const extensions = hiddenIn(response, 'extensions');
  if (!headers && !extensions) return undefined;

  const header = readerOf(headers);
  const url = field(response, 'redirected') ? '' : text(response, 'url');
  const origin = /^\w+:\/\/[^/?#]*/.exec(url)?.[0] ?? '';
  const stated = [...windowsIn(header), ...serviceQuotasIn(header), ...graphqlQuotasIn(extensions)];
  if (stated.length === 0) return { quotas: [], origin };
  if (isFromCache(header) || field(response, 'isFromCache')) return { quotas: [], origin, isCached: true };

  const status = statusOf(value);
  // axios keeps the URL with the request's settings.
  const requestUrl = text(field(response, 'config'), 'url') || urlOfRequest;
  const isRefusal = status === 429 || status === 403;
  const hint = isRefusal ? retryAfterOf(value) : undefined;
  const date = parseHttpDate(header('date'));
  const lag = date === undefined ? 0 : Date.now() - date;
  const quotas = stated.flatMap((quota) => {
    // Retry-After takes precedence, by the IETF's draft.
    const usesHint = hint && quota.remaining < 1 && !quota.refills;
    const resetIn = (usesHint ? hint : quota.resetIn) ?? NaN;
    if (!isPlausible(quota, resetIn)) return [];
    const isMeasuredFromDate = !usesHint && date !== undefined && quota.resetAt !== undefined;
    const isRounded = isMeasuredFromDate && resetIn <= SHORT_WINDOW;
    const rounding = isRounded ? roundingOf(quota, resetIn, lag, header) : 0;
    return { ...quota, resetIn, likelyResetIn: resetIn - rounding };
  });
  return { quotas, origin, isRefusal, lag, resourceId: resourceIdOf(url || requestUrl, header) };
}

function resourceIdOf(url: string, header: HeaderReader): string | undefined {
  if (!header('x-ratelimit-bucket')) return undefined;
  return url ? DISCORD_RESOURCE.exec(url)?.[1] : '';
}

function isFromCache(header: HeaderReader): boolean {
  const verdicts = CACHE_HEADERS.map((name) => header(name));
  return Number(header('age')) > 0 || /(?<![a-z])(hit|stale)\b/i.test(verdicts.join());
}

function isPlausible(quota: Quota, resetIn: number): boolean {
  const { remaining, limit = Infinity, window = Infinity, refills, unit } = quota;
  if (unit === 'concurrent-requests') return false;
  const areCountsInRange = remaining >= 0 && remaining <= limit && limit > 0;
  if (!areCountsInRange) return false;
  // The rate at which a bucket refills cannot be worked out without the bucket's size.
  if (refills && limit === Infinity) return false;
  if (resetIn !== 0) return resetIn > 0 && resetIn <= Math.min(MAX_RESET, window + 1000);
  // A bucket that needs no time to fill must be full.
  if (refills) return remaining === limit;
  // A reset time that has passed is out of date, while a wait of 0 was only rounded down.
  return quota.resetAt === undefined;
}

/**
 * By how many ms `resetIn` is probably too long. A reset time is measured from the `Date` header, which drops
 * its ms, and that can double the wait for a short window.
 */
function roundingOf({ remaining, limit }: Quota, resetIn: number, lag: number, header: HeaderReader): number {
  // express-rate-limit opens a window at its first request, and rounds the window's end up as well.
  const opensWindow = remaining + 1 === limit && header('x-powered-by') === 'Express';
  if (opensWindow && resetIn >= 2000) return 1000;
  // Our own clock supplies the missing ms, if it agrees with `Date` to the second.
  return lag > 0 && lag < 1000 ? lag : 0;
}

// What an answer says of the quotas that it drew on, less whatever cannot be believed.
import { hiddenIn } from '../../checks.js';
import { readerOf, type HeaderReader } from '../headers.js';
import { parseHttpDate } from '../http-date.js';
import { field, someCause, text, wrappedBy } from '../inspect.js';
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
  /** It came from a cache, so it says nothing and cost nothing. */
  readonly isCached?: boolean;
  readonly isRefusal?: boolean;
  /** How far its `Date` is behind our clock, in ms. */
  readonly lag?: number;
}

// A daily quota is the longest that a call would be held back for, and a day may have 25 hours.
const MAX_RESET = 25 * 3_600_000;

// Beyond this, a second of rounding is not worth the risk of a guess.
const SHORT_WINDOW = 10_000;

/** From a response, `Headers`, an error or a result that holds a response. Never throws. */
export function announcementIn(answer: unknown): Announcement | undefined {
  if (typeof answer !== 'object' || answer === null) return undefined;
  try {
    if (!(answer instanceof Error)) return announcementOf(answer);
    let found: Announcement | undefined;
    someCause(answer, (link) => (found = announcementOf(link)) !== undefined, wrappedBy);
    return found;
  } catch {
    return undefined; // Even `instanceof` throws on a revoked proxy.
  }
}

function announcementOf(value: unknown): Announcement | undefined {
  // A result's getter may start work, as the AI SDK's `response` does.
  const response = hiddenIn(value, 'response') ?? value;
  const headers =
    field(response, 'headers') ??
    hiddenIn(value, 'responseHeaders') ??
    (field(value, 'getSetCookie') ? value : undefined);
  const extensions = hiddenIn(response, 'extensions');
  if (!headers && !extensions) return undefined;

  const header = readerOf(headers);
  const url = field(response, 'redirected') ? '' : text(response, 'url');
  const origin = /^\w+:\/\/[^/?#]*/.exec(url)?.[0] ?? '';
  const stated = [...windowsIn(header), ...serviceQuotasIn(header), ...graphqlQuotasIn(extensions)];
  if (stated.length === 0) return { quotas: [], origin };
  if (isFromCache(header) || field(response, 'isFromCache')) return { quotas: [], origin, isCached: true };

  const status = statusOf(value);
  const isRefusal = status === 429 || status === 403;
  const hint = isRefusal ? retryAfterOf(value) : undefined;
  const date = parseHttpDate(header('date'));
  const lag = date === undefined ? 0 : Date.now() - date;
  const quotas = stated.flatMap((quota) => {
    // Retry-After takes precedence, by the IETF's draft.
    const isHinted = hint && quota.remaining < 1 && !quota.refills;
    const resetIn = (isHinted ? hint : quota.resetIn) ?? NaN;
    if (!isSound(quota, resetIn)) return [];
    const isRounded =
      !isHinted && date !== undefined && quota.resetAt !== undefined && resetIn <= SHORT_WINDOW;
    return {
      ...quota,
      resetIn,
      likelyResetIn: resetIn - (isRounded ? roundingOf(quota, resetIn, lag, header) : 0),
    };
  });
  return { quotas, origin, isRefusal, lag };
}

function isFromCache(header: HeaderReader): boolean {
  const verdicts = ['cache-status', 'cf-cache-status', 'x-cache', 'x-cache-status'].map((name) =>
    header(name),
  );
  return Number(header('age')) > 0 || /(?<![a-z])(hit|stale)\b/i.test(verdicts.join());
}

function isSound(quota: Quota, resetIn: number): boolean {
  const { remaining, limit = Infinity, window = Infinity, refills, unit } = quota;
  if (unit === 'concurrent-requests' || !(remaining >= 0 && remaining <= limit && limit > 0)) return false;
  if (refills && limit === Infinity) return false;
  if (resetIn !== 0) return resetIn > 0 && resetIn <= Math.min(MAX_RESET, window + 1000);
  // A reset that has passed is news only of a bucket that is full. A wait of 0 is one that was rounded down.
  return refills ? remaining === limit : quota.resetAt === undefined;
}

/** A moment is measured from `Date`, which drops its ms. That can double the wait for a short window. */
function roundingOf({ remaining, limit }: Quota, resetIn: number, lag: number, header: HeaderReader): number {
  // express-rate-limit opens a window at its first request, and rounds the end of it up as well.
  const opensWindow = remaining + 1 === limit && header('x-powered-by') === 'Express';
  if (opensWindow && resetIn >= 2000) return 1000;
  // Our own clock has the ms, if it agrees to the second.
  return lag > 0 && lag < 1000 ? lag : 0;
}

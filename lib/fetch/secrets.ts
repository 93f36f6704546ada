// A webhook's address is its password, and some APIs take their key in the path too.
import { someCause } from '../classify/inspect.js';

const MASK = '…';

/** What follows one of these segments is a secret, however it looks. */
const BEFORE_SECRET = /^((api-?)?key|token|secret)$/i;
const BEFORE_WEBHOOK = /^(incoming-?)?(web)?hook(s|b2)?$/i;
const SLACK_WEBHOOK = /^\/(services|workflows|triggers)\/[TE][A-Z\d]+\//;
const TELEGRAM_KEY = /^bot\d+(:|%3A)/i;

const SHORTEST_KEY = 16;
const LONGEST_NAME = 200;
const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
const COLLECTION = /^[a-z_-]+s$/i;
const COLLECTION_OF_SECRETS = /key|token|secret|session|invit/i;
const NUMBER = /^\d+$/;

/** Such as `users`, `streamGenerateContent`, `oauth2`, `4o`, `README` or `20241022`. */
const WORD = /^(([A-Z]?[a-z]{1,15}([A-Z][a-z]{1,15}){0,4}|[A-Z]{1,10})\d{0,4}|\d{1,4}[a-z]?|\d{1,10}|)$/;
const BETWEEN_WORDS = /[-_.:,=@~+]|%[\dA-F]{2}/;

/** Whether a segment is long, and is not made of words and numbers. */
function looksRandom(segment: string): boolean {
  if (segment.length < SHORTEST_KEY) return false;
  if (segment.length > LONGEST_NAME) return true;
  return !segment.split(BETWEEN_WORDS).every((part) => WORD.test(part));
}

/** The segments of a path, where each segment that may be a secret is replaced by what `mask` makes of it. */
export function maskedSegmentsOf(pathname: string, mask: (secret: string) => string): string[] {
  const isSlackWebhook = SLACK_WEBHOOK.test(pathname);
  let isInWebhook = false;
  let previous = '';
  return pathname.split('/').map((segment, index) => {
    const isSecret = isSecretSegment(segment, { previous, isInWebhook });
    isInWebhook ||= BEFORE_WEBHOOK.test(segment) || (isSlackWebhook && index === 1);
    previous = segment;
    return isSecret ? mask(segment) : segment;
  });
}

function isSecretSegment(
  segment: string,
  { previous, isInWebhook }: { previous: string; isInWebhook: boolean },
): boolean {
  if (segment === '') return false;
  if (BEFORE_SECRET.test(previous) || TELEGRAM_KEY.test(segment)) return true;
  if (NUMBER.test(segment)) return false;
  if (isInWebhook) return true;
  if (!UUID.test(segment)) return looksRandom(segment);
  // As in `/orders/<uuid>`. Anywhere else a UUID may well be a key.
  const isIdInCollection = COLLECTION.test(previous) && !COLLECTION_OF_SECRETS.test(previous);
  return !isIdInCollection;
}

export function maskedPathOf({ pathname }: URL): string {
  const mask = (secret: string) => (TELEGRAM_KEY.test(secret) ? `bot${MASK}` : MASK);
  return maskedSegmentsOf(pathname, mask).join('/');
}

/** Deno and node-fetch quote the address in the message of a network error, which loggers are then given. */
export function maskSecretsInError(error: unknown, url: URL): void {
  const maskedPath = maskedPathOf(url);
  if (maskedPath === url.pathname) return;
  someCause(error, (link) => {
    const texts = link as Record<string, unknown>;
    // Bun has the address in `path`.
    for (const key of ['stack', 'message', 'path']) {
      const text = texts[key];
      if (typeof text !== 'string' || !text.includes(url.pathname)) continue;
      const masked = text.replaceAll(url.pathname, () => maskedPath);
      Reflect.set(texts, key, masked);
    }
    return false; // Keeps `someCause` walking to the end.
  });
}

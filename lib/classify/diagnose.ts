// The one walk behind `isTransient`, `isThrottling` and `faultOf`.
import { isCancellation } from './cancellation.js';
import { factsOf, hasBadCertificate, shows, withBody } from './clients/client.js';
import type { Client, Facts, Sign } from './clients/client.js';
import { CLIENTS } from './clients/index.js';
import { hasMadeUpStatus } from './clients/services.js';
import { headerOf } from './headers.js';
import { MAX_LINKS, causesOf, field, wrappedBy } from './inspect.js';
import { retryAfterOf } from './retry-after.js';
import { statusOf } from './status.js';

/** `'throttling'` is transient too. */
type Kind = 'lasting' | 'transient' | 'throttling';

export interface Diagnosis {
  readonly kind: Kind;
  /** The error that told: the one that was asked about, or one below it. */
  readonly facts: Facts;
  /** What told, unless it was the status. */
  readonly sign?: Sign;
}

/** 520 to 524 are Cloudflare's for an origin that fails, and 529 is Anthropic's for an overload. */
const TRANSIENT_STATUSES = [408, 500, 502, 503, 504, 520, 521, 522, 523, 524, 529];

/** With a hint, each of these is a server that is alive and asks for a pause. 403 is GitHub's way. */
const THROTTLING_WITH_HINT = [403, 503, 529];

/** What kind of fault an error or a response is, or `undefined` if nothing is known of it. Never throws. */
export function diagnose(errorOrResponse: unknown): Diagnosis | undefined {
  let linksLeft = MAX_LINKS;
  const walk = (link: unknown): Diagnosis | undefined => {
    if (linksLeft-- <= 0) return undefined;
    const reasons = reasonsFor(link);
    const own = diagnoseOne(factsOf(link), reasons.length > 0);
    if (own) return own;
    const found = reasons.map(walk);
    return found.find((one) => one && one.kind !== 'lasting') ?? found.find(Boolean);
  };
  return isCancellation(errorOrResponse) ? undefined : walk(errorOrResponse);
}

/** Whether what a method returned is a response with an error status, and not data that looks like one. */
export function isErrorResponse(result: unknown): boolean {
  if (typeof result !== 'object') return false;
  const headers = field(result, 'headers');
  return typeof headers === 'object' && headers !== null && (statusOf(result) ?? 0) >= 400;
}

function reasonsFor(error: unknown): unknown[] {
  // The `errors` of a RetryError, ours or the AI SDK's, are history: only the last says how the call ended.
  const hasHistory = field(error, 'code') === 'STEADYCALL_RETRY' || field(error, 'lastError') !== undefined;
  return hasHistory ? wrappedBy(error) : causesOf(error);
}

function diagnoseOne(facts: Facts, hasReasons: boolean): Diagnosis | undefined {
  const clients = CLIENTS.filter((client) => client.owns?.(facts) ?? true);
  const answer = withBody(facts);
  const by = (list: Exclude<keyof Client, 'owns'>, kind: Kind, seen = facts): Diagnosis | undefined => {
    for (const client of clients) {
      const sign = client[list]?.find((one) => shows(seen, one));
      if (sign !== undefined) return { kind, facts, sign };
    }
    return undefined;
  };
  // An error with a good status failed later, in the body.
  const status = (facts.status ?? 0) < 400 || hasMadeUpStatus(facts) ? undefined : facts.status;
  // OpenAI (client.js) and Stripe (RequestSender.js) let the server decide.
  const advice =
    status && (headerOf(facts.error, 'x-should-retry') || headerOf(facts.error, 'stripe-should-retry'));

  const told =
    by('lasting', 'lasting', answer) ??
    (advice === 'false' ? { kind: 'lasting', facts } : undefined) ??
    by('throttling', 'throttling', answer) ??
    by('transientAtAnyStatus', 'transient');
  if (told) return told;
  if (status) return { kind: kindOfStatus(status, facts.error, advice === 'true'), facts };
  // A failed connection may be a bad certificate or URL, so a reason has the last word if there is one.
  const isBare = !hasReasons && !hasBadCertificate(facts);
  return by('transient', 'transient') ?? (isBare ? by('noConnection', 'transient') : undefined);
}

function kindOfStatus(status: number, response: unknown, isRetryAdvised: boolean): Kind {
  // Atlassian Data Center puts `Retry-After: 0` on every answer, whatever its status, while there is quota left.
  const isRoutine = () =>
    headerOf(response, 'retry-after') === '0' &&
    (status === 403 || Number(headerOf(response, 'x-ratelimit-remaining')) > 0);
  const hasHint = () => retryAfterOf(response) !== undefined && !isRoutine();
  if (status === 429 || (THROTTLING_WITH_HINT.includes(status) && hasHint())) return 'throttling';
  // With a hint, 413 is temporary (RFC 9110, section 15.5.14).
  const passes = isRetryAdvised || TRANSIENT_STATUSES.includes(status) || (status === 413 && hasHint());
  return passes ? 'transient' : 'lasting';
}

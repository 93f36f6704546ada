// The single walk over an error and its causes that serves `isTransient`, `isThrottling` and `faultOf`.
import { isCancellation } from './cancellation.js';
import { factsOf, hasBadCertificate, shows, withBody } from './clients/client.js';
import type { Client, Facts, Sign } from './clients/client.js';
import { CLIENTS } from './clients/index.js';
import { hasMadeUpStatus } from './clients/services.js';
import { headerOf } from './headers.js';
import { MAX_LINKS, causesOf, field, wrappedBy } from './inspect.js';
import { retryAfterOf } from './retry-after.js';
import { statusOf } from './status.js';

/** `'permanent'` is not worth another try. `'throttling'` is transient too. */
type Kind = 'permanent' | 'transient' | 'throttling';

export interface Diagnosis {
  readonly kind: Kind;
  /** The error that decided the kind: the error that was asked about, or one of its causes. */
  readonly facts: Facts;
  /** The sign that matched. There is none if the status or a header decided the kind. */
  readonly sign?: Sign;
}

/** 520 to 524 are Cloudflare's for an origin that fails, and 529 is Anthropic's for an overload. */
const TRANSIENT_STATUSES = [408, 500, 502, 503, 504, 520, 521, 522, 523, 524, 529];

/** With a wait hint, these statuses mean that the server is alive and asks for a pause. 403 is GitHub's way. */
const THROTTLING_WITH_HINT = [403, 503, 529];

/** What kind of fault an error or a response is, or `undefined` if nothing is known of it. Never throws. */
export function diagnose(errorOrResponse: unknown): Diagnosis | undefined {
  let linksLeft = MAX_LINKS;
  const walk = (link: unknown): Diagnosis | undefined => {
    if (linksLeft <= 0) return undefined;
    linksLeft--;
    const reasons = reasonsFor(link);
    const ownDiagnosis = diagnoseLink(factsOf(link), reasons);
    if (ownDiagnosis) return ownDiagnosis;
    // If any of several reasons may pass, the call is worth another try.
    const diagnoses = reasons.map(walk);
    const retriable = diagnoses.find((diagnosis) => diagnosis && diagnosis.kind !== 'permanent');
    return retriable ?? diagnoses.find(Boolean);
  };
  return isCancellation(errorOrResponse) ? undefined : walk(errorOrResponse);
}

/** Whether what a method returned is a response with an error status, and not data that looks like one. */
export function isErrorResponse(result: unknown): boolean {
  if (typeof result !== 'object') return false;
  const headers = field(result, 'headers');
  const hasHeaders = typeof headers === 'object' && headers !== null;
  return hasHeaders && (statusOf(result) ?? 0) >= 400;
}

/** The errors directly below `error` that explain it. */
function reasonsFor(error: unknown): unknown[] {
  // The `errors` of a RetryError, ours or the AI SDK's, are history: only the last says how the call ended.
  const hasHistory = field(error, 'code') === 'STEADYCALL_RETRY' || field(error, 'lastError') !== undefined;
  return hasHistory ? wrappedBy(error) : causesOf(error);
}

/** What a single error says by itself. The first rule that applies decides. */
function diagnoseLink(facts: Facts, reasons: unknown[]): Diagnosis | undefined {
  const clients = CLIENTS.filter((client) => client.owns?.(facts) ?? true);
  const factsWithBody = withBody(facts);
  const matchSigns = (
    list: Exclude<keyof Client, 'owns'>,
    kind: Kind,
    searched = facts,
  ): Diagnosis | undefined => {
    for (const client of clients) {
      const sign = client[list]?.find((candidate) => shows(searched, candidate));
      if (sign !== undefined) return { kind, facts, sign };
    }
    return undefined;
  };
  const status = errorStatusOf(facts);
  // OpenAI (client.js) and Stripe (RequestSender.js) let the server decide.
  const shouldRetry =
    status && (headerOf(facts.error, 'x-should-retry') || headerOf(facts.error, 'stripe-should-retry'));

  const permanent = matchSigns('permanent', 'permanent', factsWithBody);
  if (permanent) return permanent;
  if (shouldRetry === 'false') return { kind: 'permanent', facts };

  const atAnyStatus =
    matchSigns('throttling', 'throttling', factsWithBody) ?? matchSigns('transientAtAnyStatus', 'transient');
  if (atAnyStatus) return atAnyStatus;

  if (status) {
    const isRetryAdvised = shouldRetry === 'true';
    return { kind: kindOfStatus(status, facts.error, isRetryAdvised), facts };
  }

  // A failed connection may be a bad certificate or URL, so any reason that the error gives has the last word.
  const isUnexplained = reasons.length === 0 && !hasBadCertificate(facts);
  const transient = matchSigns('transient', 'transient');
  if (transient) return transient;
  return isUnexplained ? matchSigns('noConnection', 'transient') : undefined;
}

/** The HTTP status, if the status is what went wrong. An error with a good status failed later, in the body. */
function errorStatusOf(facts: Facts): number | undefined {
  const isErrorStatus = (facts.status ?? 0) >= 400 && !hasMadeUpStatus(facts);
  return isErrorStatus ? facts.status : undefined;
}

function kindOfStatus(status: number, response: unknown, isRetryAdvised: boolean): Kind {
  const hasHint = () => retryAfterOf(response) !== undefined && !isRoutineHint(status, response);
  if (status === 429) return 'throttling';
  if (THROTTLING_WITH_HINT.includes(status) && hasHint()) return 'throttling';
  if (isRetryAdvised || TRANSIENT_STATUSES.includes(status)) return 'transient';
  // With a hint, 413 is temporary (RFC 9110, section 15.5.14).
  return status === 413 && hasHint() ? 'transient' : 'permanent';
}

/** Atlassian Data Center puts `Retry-After: 0` on every answer, whatever the status, while there is quota left. */
function isRoutineHint(status: number, response: unknown): boolean {
  if (headerOf(response, 'retry-after') !== '0') return false;
  return status === 403 || Number(headerOf(response, 'x-ratelimit-remaining')) > 0;
}

import { axiosAbortReason, isCancellation } from './cancellation.js';
import { headerOf } from './headers.js';
import { MAX_LINKS, causesOf, field, itemsOf, namesOf, text } from './inspect.js';
import { retryAfterOf } from './retry-after.js';
import { statusOf } from './status.js';
import * as known from './transient-tables.js';

/** `undefined` is no opinion, which leaves the question to the next rule and then to the error's reasons. */
type Verdict = boolean | undefined;

/**
 * Whether an error or a response is worth another try: a network fault, a timeout, HTTP 408, 429, 500,
 * 502, 503 or 504, or the like from gRPC, AWS or a database driver. An error that says nothing itself is
 * judged by its causes. Cancellations and anything unknown are not transient. Never throws.
 *
 * Transient does not mean safe to repeat: a write that timed out may have been applied.
 */
export function isTransient(errorOrResponse: unknown): boolean {
  let linksLeft = MAX_LINKS;
  const judge = (link: unknown): boolean =>
    linksLeft-- > 0 && (verdictOn(link) ?? reasonsFor(link).some(judge));
  return judge(errorOrResponse) && !isCancellation(errorOrResponse);
}

/** `isTransient` for what a method returned. Only a response counts, never data that looks like an error. */
export function isTransientResponse(result: unknown): boolean {
  if (typeof result !== 'object') return false;
  const headers = field(result, 'headers');
  return typeof headers === 'object' && headers !== null && byStatus(result) === true;
}

function verdictOn(link: unknown): Verdict {
  // These two overrule the status: OpenAI reports an empty account with 429, and AWS throttles with 400.
  if (known.FINAL_CODES.includes(text(link, 'code'))) return false;
  if (isRetryableInAws(link)) return true;
  return byStatus(link) ?? byGrpcStatus(link) ?? (isKnownFault(link) || undefined);
}

function reasonsFor(error: unknown): unknown[] {
  // The `errors` of a RetryError are history: only the last, its cause, says how the call ended.
  if (field(error, 'code') === 'STEADYCALL_RETRY') return [field(error, 'cause')];
  const meta = isFrom('Prisma', error) ? field(error, 'meta') : undefined;
  const wrapped = [
    field(error, 'type') === 'StripeConnectionError' && field(error, 'detail'),
    field(error, 'code') === 'ERR_CANCELED' && axiosAbortReason(error),
    field(error, 'socketError'), // node-redis, when it gives up reconnecting
    meta, // the database's own error for a raw query, or else:
    field(meta, 'driverAdapterError'),
  ];
  return [...wrapped.filter(Boolean), ...causesOf(error)];
}

function isRetryableInAws(error: unknown): boolean {
  return (
    known.AWS_NAMES.includes(text(error, 'name')) ||
    Boolean(field(error, '$retryable')) ||
    field(field(error, '$metadata'), 'clockSkewCorrected') === true
  );
}

function byStatus(value: unknown): Verdict {
  const status = statusOf(value);
  // An error with a good status failed later, in the body.
  if (status === undefined || status < 400 || hasMadeUpStatus(value)) return undefined;
  // OpenAI (client.js) and Stripe (RequestSender.js) let the server decide.
  const advice = headerOf(value, 'x-should-retry') || headerOf(value, 'stripe-should-retry');
  if (advice === 'true' || advice === 'false') return advice === 'true';
  if (known.STATUSES_WITH_HINT.includes(status)) return retryAfterOf(value) !== undefined;
  return known.STATUSES.includes(status);
}

/** Octokit reports whatever `fetch` threw, even a bad URL, as status 500 (fetch-wrapper.js). */
function hasMadeUpStatus(error: unknown): boolean {
  return (
    field(error, 'name') === 'HttpError' &&
    field(error, 'status') === 500 &&
    field(field(error, 'cause'), 'name') === 'TypeError'
  );
}

function byGrpcStatus(error: unknown): Verdict {
  const code = field(error, 'code');
  const details = field(error, 'details');
  // MongoDB and DOMException use the same numbers for other things, but have no `details`.
  if (typeof code !== 'number' || typeof details !== 'string') return undefined;
  // Negative pushback is the server saying "do not retry".
  if (headerOf(error, 'grpc-retry-pushback-ms').startsWith('-')) return false;
  return known.GRPC_DETAILS[code]?.test(details);
}

function isKnownFault(error: unknown): boolean {
  const message = text(error, 'message');
  return (
    known.CODE_FIELDS.some((key) => known.CODES.includes(text(error, key))) ||
    namesOf(error).some((name) => matchesAny(known.NAMES, name)) ||
    matchesAny(known.MESSAGES, message) ||
    (isFrom('Prisma', error) && known.PRISMA_MESSAGES.test(message)) ||
    (isFrom('Mongo', error) && isRetryableInMongo(error)) ||
    // A failed connection may be a bad certificate or URL, so a reason has the last word if there is one.
    (isConnectionFailure(error) && reasonsFor(error).length === 0)
  );
}

function isRetryableInMongo(error: unknown): boolean {
  return (
    known.MONGO_CODES.includes(field(error, 'code') as number) ||
    itemsOf(field(error, 'errorLabels')).some((label) => known.MONGO_LABELS.includes(label as string))
  );
}

function isConnectionFailure(error: unknown): boolean {
  return (
    [...namesOf(error), text(error, 'code')].some((name) => known.CONNECTION_FAILURES.includes(name)) ||
    (field(error, 'name') === 'TypeError' && matchesAny(known.FETCH_FAILURES, text(error, 'message')))
  );
}

function isFrom(client: string, error: unknown): boolean {
  return text(error, 'name').startsWith(client);
}

function matchesAny(patterns: RegExp[], subject: string): boolean {
  return patterns.some((pattern) => pattern.test(subject));
}

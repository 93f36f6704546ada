// What the user can ask of a call that steadycall turned away, however a client has wrapped the error.
import { isCancellation } from './cancellation.js';
import { field, hasRefusalCode, itemsOf, MAX_LINKS, text, wrappedBy } from './inspect.js';
import { retryAfterOf as serverHintOf } from './retry-after.js';

// Supabase (PostgrestBuilder.ts) keeps only the name and the message.
const COPIED_REFUSAL = /^(CircuitOpen|BulkheadFull|Throttled)Error: /;

const isCopiedRefusal = (error: unknown) =>
  field(error, 'hint') !== undefined && COPIED_REFUSAL.test(text(error, 'message'));

/** The `cause` of these two errors is whatever the call had last met, and not why the call ended. */
const isTimeoutOrConfigError = (error: unknown) => /^STEADYCALL_(TIMEOUT|CONFIG)$/.test(text(error, 'code'));

/** The refusals that are the whole reason for `error`. There are none if any other fault had a part. */
function refusalsIn(error: unknown): unknown[] {
  let linksLeft = MAX_LINKS;
  const walk = (link: unknown): unknown[] => {
    if (linksLeft <= 0) return [];
    linksLeft--;
    if (isTimeoutOrConfigError(link)) return [];
    if (hasRefusalCode(link) || isCopiedRefusal(link)) return [link];
    if (text(link, 'name') !== 'AggregateError') return wrappedBy(link).flatMap(walk);
    const parts = itemsOf(field(link, 'errors'));
    // A part that is itself a refusal uses up no link, so that a long list of refusals is still recognised.
    const refusalsByPart = parts.map((part) => (hasRefusalCode(part) ? [part] : walk(part)));
    const isEveryPartRefused = refusalsByPart.every((refusals) => refusals.length > 0);
    return isEveryPartRefused ? refusalsByPart.flat() : [];
  };
  return isCancellation(error) ? [] : walk(error);
}

/**
 * Whether steadycall turned a call away: for an open circuit, a full bulkhead or a limit. It looks inside the error
 * of an SDK, a `RetryError` or anything else with a `cause`. A timeout or a cancellation is no refusal, whatever
 * came before it. Never throws.
 *
 * @example
 * ```ts
 * if (isRefusal(error)) return queueForLater(job, retryAfterOf(error));
 * ```
 */
export function isRefusal(error: unknown): boolean {
  return refusalsIn(error).length > 0;
}

/**
 * How long to wait before another try, in ms, as the server or steadycall's own refusal says. It is `undefined` if
 * neither does: a full bulkhead cannot tell, and nor can a circuit that is isolated or is waiting for a probe.
 *
 * Reads `Retry-After` (seconds or an HTTP date), its forms in ms, the reset of the quota that refused the call,
 * and a field such as `retryAfterMs`, from a response, an error or the error that it wraps. A time in the
 * past gives 0. Never throws.
 */
export function retryAfterOf(errorOrResponse: unknown): number | undefined {
  const waits = refusalsIn(errorOrResponse)
    .map((refusal) => field(refusal, 'retryAfter'))
    .filter((wait): wait is number => typeof wait === 'number' && wait > 0 && wait < Infinity);
  const shortestWait = waits.length > 0 ? Math.min(...waits) : undefined;
  return serverHintOf(errorOrResponse) ?? shortestWait;
}

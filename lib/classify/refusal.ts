// What the user can ask of a call that steadycall turned away, however a client has wrapped the error.
import { isCancellation } from './cancellation.js';
import { field, hasRefusalCode, itemsOf, MAX_LINKS, text, wrappedBy } from './inspect.js';
import { retryAfterOf as serverHintOf } from './retry-after.js';

// Supabase (PostgrestBuilder.ts) keeps only the name and the message.
const COPIED_REFUSAL = /^(CircuitOpen|BulkheadFull|Throttled)Error: /;

/** The refusals that are the whole reason for `error`. There are none if anything else had a part in it. */
function refusalsIn(error: unknown): unknown[] {
  let linksLeft = MAX_LINKS;
  const walk = (link: unknown): unknown[] => {
    // The `cause` of these two is whatever the call had last met, and not why it ended.
    if (linksLeft-- <= 0 || /^STEADYCALL_(TIMEOUT|CONFIG)$/.test(text(link, 'code'))) return [];
    if (hasRefusalCode(link)) return [link];
    if (field(link, 'hint') !== undefined && COPIED_REFUSAL.test(text(link, 'message'))) return [link];
    if (text(link, 'name') !== 'AggregateError') return wrappedBy(link).flatMap(walk);
    const parts = itemsOf(field(link, 'errors'));
    const found = parts.map((part) => (hasRefusalCode(part) ? [part] : walk(part)));
    return found.every((refusals) => refusals.length > 0) ? found.flat() : [];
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
  return serverHintOf(errorOrResponse) ?? (waits.length > 0 ? Math.min(...waits) : undefined);
}

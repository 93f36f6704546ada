import { ignore } from '../checks.js';
import { field } from './inspect.js';

function bodyOf(value: unknown): unknown {
  return typeof field(value, 'bodyUsed') === 'boolean' ? field(value, 'body') : undefined;
}

/**
 * Cancels the body of a fetch `Response` that nobody will read, or of the one that an error carries,
 * which frees its socket. A body that is still in use by `kept` is spared.
 */
export function discard(value: unknown, kept?: unknown): void {
  const body = bodyOf(value) ?? bodyOf(field(value, 'response'));
  if (typeof field(body, 'cancel') !== 'function' || value === kept || body === bodyOf(kept)) return;
  // A body that someone is reading refuses to be cancelled, which is as it should be.
  Promise.resolve((body as ReadableStream).cancel()).catch(ignore);
}

import { ignore } from '../checks.js';
import { field } from './inspect.js';

function bodyOf(value: unknown): unknown {
  const response = [value, field(value, 'response')].find(
    (one) => typeof field(one, 'bodyUsed') === 'boolean',
  );
  return field(response, 'body');
}

/**
 * Cancels the body of a fetch `Response` that nobody will read, or of the one that an error carries,
 * which frees its socket. A body that is still in use by `kept` is spared.
 */
export function discard(value: unknown, kept?: unknown): void {
  const body = bodyOf(value);
  if (typeof field(body, 'cancel') !== 'function' || body === bodyOf(kept)) return;
  // A body that someone is reading refuses to be cancelled, which is as it should be.
  Promise.resolve((body as ReadableStream).cancel()).catch(ignore);
}

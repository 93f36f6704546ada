// Tells a server's response from data that has the same fields, such as a stored copy of a webhook or of a request's log.
import { hiddenIn } from '../../checks.js';
import { field } from '../inspect.js';
import { hasMethod } from '../shape.js';

/** The fields of the clients that give a response as a plain object, such as Octokit, undici and Elasticsearch. */
const FIELDS_OF_RESPONSES = new Set([
  ...['status', 'statusCode', 'statusText', 'ok', 'url', 'redirected'],
  ...['headers', 'trailers', 'data', 'body', 'errors', 'extensions'],
  ...['config', 'request', 'context', 'opaque', 'meta', 'warnings'],
]);

/** Whether `value` has headers with methods, or is a stream. Neither comes out of JSON or a database. */
function isLiveResponse(value: unknown): boolean {
  const headers = field(value, 'headers');
  if (!headers) return false;
  return hasMethod(headers, 'get') || hasMethod(value, 'on');
}

/** A record has fields of its own beside those of a response, such as its id or its date. */
function hasOnlyFieldsOfResponses(result: object): boolean {
  return Object.keys(result).every((key) => FIELDS_OF_RESPONSES.has(key));
}

/** The part of a method's `result` that a server's quotas may be read from, if there is any. Never throws. */
export function responseIn(result: unknown): unknown {
  if (typeof result !== 'object' || result === null) return undefined;
  try {
    // A getter may start work, as the AI SDK's `response` does.
    const inner = hiddenIn(result, 'response');
    if (inner !== undefined) return isLiveResponse(inner) ? result : undefined;
    if (isLiveResponse(result) || hasMethod(result, 'getSetCookie')) return result;
    const mayAnnounce = field(result, 'headers') ?? hiddenIn(result, 'extensions');
    return mayAnnounce && hasOnlyFieldsOfResponses(result) ? result : undefined;
  } catch {
    return undefined; // A revoked proxy has no keys to list.
  }
}

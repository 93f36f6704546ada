import { field } from './inspect.js';

/**
 * Gives a header by its name in lower case, or `''`. A repeated header gives its first value, or with `'all'`
 * every value, joined by commas.
 */
export type HeaderReader = (name: string, values?: 'all') => string;

/** The headers of a response, or of the response that an error reports. */
export function headersOf(value: unknown): HeaderReader {
  return readerOf(
    field(field(value, 'response'), 'headers') ?? // axios, got, ky, superagent, Octokit
      field(field(value, '$response'), 'headers') ?? // AWS SDK
      field(value, 'headers') ?? // responses, undici, OpenAI, Stripe
      field(value, 'responseHeaders') ?? // the AI SDK
      field(value, 'metadata'), // gRPC, ConnectRPC
  );
}

export function headerOf(value: unknown, name: string): string {
  return headersOf(value)(name);
}

/** `headers` is a `Headers`, a map or a plain object. */
export function readerOf(headers: unknown): HeaderReader {
  const hasGet = typeof field(headers, 'get') === 'function';
  let byName = hasGet ? (headers as Map<string, unknown>) : undefined;
  return (name, values) => {
    if (!headers) return '';
    try {
      // The names in a plain object may be in any case, so they are indexed on first use.
      byName ??= new Map(Object.keys(headers).map((key) => [key.toLowerCase(), field(headers, key)]));
      let found = byName.get(name);
      // gRPC gives a list, and so does undici for a repeated header.
      if (Array.isArray(found)) found = values === 'all' ? found.join() : found[0];
      return typeof found === 'string' || typeof found === 'number' ? String(found).trim() : '';
    } catch {
      return '';
    }
  };
}

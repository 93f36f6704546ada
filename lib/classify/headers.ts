import { field } from './inspect.js';

/** Gives a header by its name in lower case, or `''`. A repeated one gives its first value, or `all` of them. */
export type HeaderReader = (name: string, all?: boolean) => string;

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
  let byName = typeof field(headers, 'get') === 'function' ? (headers as Map<string, unknown>) : undefined;
  return (name, all) => {
    if (!headers) return '';
    try {
      byName ??= new Map(Object.keys(headers).map((key) => [key.toLowerCase(), field(headers, key)]));
      let found = byName.get(name);
      // gRPC gives a list, and so does undici for a repeated header.
      if (Array.isArray(found)) found = all ? found.join() : found[0];
      return typeof found === 'string' || typeof found === 'number' ? String(found).trim() : '';
    } catch {
      return '';
    }
  };
}

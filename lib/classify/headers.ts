import { field } from './inspect.js';

/** A header of a response, or of the response that an error reports, or `''`. `name` is in lower case. */
export function headerOf(value: unknown, name: string): string {
  const headers =
    field(field(value, 'response'), 'headers') ?? // axios, got, ky, superagent, Octokit
    field(field(value, '$response'), 'headers') ?? // AWS SDK
    field(value, 'headers') ?? // responses, undici, OpenAI, Stripe
    field(value, 'responseHeaders') ?? // the AI SDK
    field(value, 'metadata'); // gRPC, ConnectRPC
  if (!headers) return '';
  try {
    const found =
      typeof field(headers, 'get') === 'function'
        ? (headers as { get(name: string): unknown }).get(name)
        : field(headers, Object.keys(headers).find((key) => key.toLowerCase() === name) ?? name);
    // gRPC gives a list, and so does undici for a repeated header.
    const first: unknown = Array.isArray(found) ? found[0] : found;
    return typeof first === 'string' || typeof first === 'number' ? String(first).trim() : '';
  } catch {
    return '';
  }
}

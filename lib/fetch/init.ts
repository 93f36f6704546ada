// Copies the `init` of a call, since its caller is free to change that once `fetch` has returned.

type HeadersInit = NonNullable<RequestInit['headers']>;
type BodyInit = NonNullable<RequestInit['body']>;

/** The members of `RequestInit` in the Fetch standard. */
export const STANDARD_MEMBERS = [
  ...['body', 'cache', 'credentials', 'duplex', 'headers', 'integrity', 'keepalive', 'method', 'mode'],
  ...['priority', 'redirect', 'referrer', 'referrerPolicy', 'signal', 'window'],
];

const MEMBERS = [
  ...STANDARD_MEMBERS,
  'dispatcher', // Node.js
  'client', // Deno
  ...['decompress', 'proxy', 'tls', 'unix'], // Bun
  ...['cf', 'fetcher'], // workerd
  'next', // Next.js
  'agent', // node-fetch
];

/**
 * A plain object with all that `fetch` would read from `given`. A spread would not do: `fetch` also reads getters and
 * inherited members, which are all that a `Request` has.
 */
export function membersOf(given: RequestInit | undefined): RequestInit {
  const members: Record<string, unknown> = { ...given };
  if (given == null) return members;
  for (const name of MEMBERS) {
    if (Object.hasOwn(members, name)) continue;
    const value = (given as Record<string, unknown>)[name];
    if (value !== undefined) members[name] = value;
  }
  return members;
}

/** The copy has the shape of the original, for a custom `fetch` that spreads the headers. */
export function copyOfHeaders(headers: HeadersInit): HeadersInit {
  if (Array.isArray(headers)) return headers.map((pair) => (Array.isArray(pair) ? [...pair] : pair));
  if (!(Symbol.iterator in headers)) return { ...headers };
  // Only the class that holds the headers, such as undici's, can copy the case of their names.
  const isOfAnotherClass = !(headers instanceof Headers) && 'getSetCookie' in headers;
  const HeadersClass = isOfAnotherClass ? ((headers as object).constructor as typeof Headers) : Headers;
  return new HeadersClass(headers);
}

/** A body that cannot be changed, or cannot be copied, is given back as it is. */
export function copyOfBody(body: BodyInit): BodyInit {
  if (body instanceof ArrayBuffer) return body.slice(0);
  // A Buffer's own `slice` makes no copy.
  if (body instanceof Uint8Array) return Uint8Array.prototype.slice.call(body);
  if (ArrayBuffer.isView(body)) return new Uint8Array(body.buffer, body.byteOffset, body.byteLength).slice();
  if (body instanceof URLSearchParams) return new URLSearchParams(body);
  if (!(body instanceof FormData)) return body;
  const form = new FormData();
  body.forEach((value, name) => form.append(name, value));
  return form;
}

// A request that can be sent more than once, and whether it may be.
import { headerOf } from '../classify/headers.js';
import { field, someCause, text } from '../classify/inspect.js';
import { isThrottling } from '../classify/throttling.js';
import { isRequest, methodOf, withSignal, type Input } from './request.js';
import type { Fetch } from './types.js';

/** The arguments of one call of `fetch`, as they were at that moment: the caller is free to change them afterwards. */
export class Repeatable {
  readonly method: string;
  readonly headers: Headers;
  readonly init: RequestInit;
  /** A stream in `init.body` can be read only once. */
  readonly isSentOnce: boolean;
  private readonly input: Input;
  private body: Promise<ArrayBuffer> | undefined = undefined;

  constructor(input: Input, given: RequestInit | undefined) {
    const init = (this.init = { ...given });
    if (init.headers) init.headers = copyOfHeaders(init.headers);
    if (init.body) init.body = copyOfBody(init.body);
    this.input = isRequest(input) ? input : String(input);
    this.method = methodOf(input, init);
    this.headers = new Headers(init.headers ?? (isRequest(input) ? input.headers : undefined));
    this.isSentOnce = Boolean(
      field(init.body, 'getReader') ??
      field(init.body, 'pipe') ??
      field(init.body, Symbol.asyncIterator as never),
    );
  }

  /** What `key` and `cost` get as `init`, which has a request's method and headers too. */
  get shownInit(): RequestInit {
    return isRequest(this.input) ? { ...this.init, method: this.method, headers: this.headers } : this.init;
  }

  async send(fetch: Fetch, signal: AbortSignal): Promise<Response> {
    const { input, method } = this;
    const init = withSignal(input, this.init, signal);
    // Firefox's requests have a body, but no `body`.
    if (!isRequest(input) || init.body != null || input.body === null || /^(GET|HEAD)$/.test(method))
      return fetch(input, init);
    // Not `clone()`, which in some runtimes loses the length or the dispatcher.
    const body = await (this.body ??= input.arrayBuffer());
    return fetch(
      new (input.constructor as typeof Request)(input, { method, body, headers: this.headers }),
      init,
    );
  }
}

/** In the shape that they came in, for a `fetch` that spreads them. */
function copyOfHeaders(headers: NonNullable<RequestInit['headers']>): NonNullable<RequestInit['headers']> {
  if (Array.isArray(headers)) return [...headers];
  return Symbol.iterator in headers ? new Headers(headers) : { ...headers };
}

function copyOfBody(body: NonNullable<RequestInit['body']>): NonNullable<RequestInit['body']> {
  if (body instanceof ArrayBuffer) return body.slice(0);
  // Unlike a Buffer's own `slice`, this copies.
  if (body instanceof Uint8Array) return Uint8Array.prototype.slice.call(body);
  if (ArrayBuffer.isView(body)) return new Uint8Array(body.buffer, body.byteOffset, body.byteLength).slice();
  if (body instanceof URLSearchParams) return new URLSearchParams(body);
  if (!(body instanceof FormData)) return body;
  const form = new FormData();
  body.forEach((value, name) => form.append(name, value));
  return form;
}

// Node.js and undici, Bun, and Deno.
const NO_CONNECTION =
  /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UND_ERR_CONNECT_TIMEOUT|ConnectionRefused|FailedToOpenSocket)$/;
const NO_CONNECTION_MESSAGE = /client error \(Connect\)/;

function neverConnected(error: unknown): boolean {
  return (
    field(error, 'syscall') === 'connect' ||
    NO_CONNECTION.test(text(error, 'code')) ||
    NO_CONNECTION_MESSAGE.test(text(error, 'message'))
  );
}

/** After a redirect it is another address that cannot be reached, and the first has had the request. */
function namesAnother(error: unknown, url: URL): boolean {
  const port = field(error, 'port');
  const hostname = text(error, 'hostname');
  const ownPort = Number(url.port || (url.protocol === 'https:' ? 443 : 80));
  return (typeof port === 'number' && port !== ownPort) || (hostname !== '' && hostname !== url.hostname);
}

/** Whether an error or a response shows that a request to `url` had no effect, or that the server wants it again. */
export function invitesRepeat(failure: unknown, url: URL): boolean {
  if (['x-should-retry', 'stripe-should-retry'].some((name) => headerOf(failure, name) === 'true'))
    return true;
  return (
    isThrottling(failure) ||
    (someCause(failure, neverConnected) && !someCause(failure, (link) => namesAnother(link, url)))
  );
}

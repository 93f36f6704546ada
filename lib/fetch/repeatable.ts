// A request that can be sent more than once.
import { copyOfBody, copyOfHeaders } from './init.js';
import { BufferedBody, cancelStreamBody, isStreamBody } from './request-body.js';
import { headersOf, isRequest, methodOf, withSignal, type Input } from './request.js';
import type { Fetch } from './types.js';

/** The arguments of one call of `fetch`, as they were at that moment. */
export class Repeatable {
  readonly method: string;
  readonly headers: Headers;
  /**
   * What hooks, `key` and `cost` are shown, which includes the method and the headers of a `Request`. Each attempt
   * sends this as it is by then, so a hook can change the request.
   */
  readonly init: RequestInit;
  private readonly input: Input;
  private readonly hasMethodInInit: boolean;
  private readonly hasHeadersInInit: boolean;
  private bufferedBody: BufferedBody | undefined = undefined;
  private wasSent = false;

  /** `init` must be a copy, since it is changed. */
  constructor(input: Input, init: RequestInit) {
    if (init.headers) init.headers = copyOfHeaders(init.headers);
    if (init.body) init.body = copyOfBody(init.body);
    this.input = isRequest(input) ? input : String(input);
    this.init = init;
    this.method = methodOf(input, init);
    this.headers = headersOf(input, init);
    this.hasMethodInInit = init.method !== undefined;
    this.hasHeadersInInit = init.headers !== undefined;
    if (!isRequest(input)) return;
    init.method ??= input.method;
    init.headers ??= copyOfHeaders(input.headers);
  }

  /** A stream in `init.body` can be read only once. */
  get canBeSentAgain(): boolean {
    return !isStreamBody(this.init.body);
  }

  send(fetch: Fetch, signal: AbortSignal): Promise<Response> {
    this.wasSent = true;
    const init = { ...this.init };
    // A `fetch` may change the headers that it is given, as fetch-cookie does, and the next attempt must not inherit that.
    if (init.headers) init.headers = copyOfHeaders(init.headers);
    const { input } = this;
    return isRequest(input)
      ? this.sendRequest(fetch, input, init, signal)
      : fetch(input, { ...init, signal });
  }

  /** The caller has aborted the call. As `fetch` does, this cancels a body that nobody will read. */
  cancelUnsentBody(reason: unknown): void {
    if (this.wasSent) return;
    const { init, input } = this;
    cancelStreamBody(init.body ?? (isRequest(input) ? input.body : undefined), reason);
  }

  /** The call has ended, so no attempt will need the rest of a body that is still being read. */
  stopBuffering(reason: unknown): void {
    this.bufferedBody?.cancel(reason);
  }

  private async sendRequest(
    fetch: Fetch,
    request: Request,
    init: RequestInit,
    signal: AbortSignal,
  ): Promise<Response> {
    const { method = request.method, headers = request.headers } = init;
    // What came in the request goes out in the request, where a custom `fetch` will look for it.
    if (!this.hasMethodInInit && method === request.method) delete init.method;
    if (!this.hasHeadersInInit) delete init.headers;
    const sentInit = withSignal(request, init, signal);

    // Firefox's requests have a body, but no `body` member.
    const sendsOwnBody = init.body == null && request.body !== null && !/^(GET|HEAD)$/i.test(method);
    if (sendsOwnBody) {
      this.bufferedBody ??= new BufferedBody(request);
      const body = await this.bufferedBody.read(signal);
      return fetch(copyOfRequest(request, { method, headers, body }), sentInit);
    }
    const isUnchanged = this.hasHeadersInInit || areSameHeaders(headers, request.headers);
    if (isUnchanged) return fetch(request, sentInit);
    // To copy a request that has a body would use that body up.
    if (request.body) return fetch(request, { ...sentInit, headers });
    return fetch(copyOfRequest(request, { headers }), sentInit);
  }
}

function copyOfRequest(request: Request, changes: RequestInit): Request {
  // A subclass's constructor may take other arguments. The requests of undici and node-fetch need their own classes.
  const RequestClass =
    request instanceof Request ? Request : ((request as object).constructor as typeof Request);
  return new RequestClass(request, changes);
}

function areSameHeaders(a: RequestInit['headers'], b: Headers): boolean {
  const asText = (headers: RequestInit['headers']) => JSON.stringify([...new Headers(headers)]);
  return asText(a) === asText(b);
}

// A write that is answered 301, 302 or 303 has taken effect, and a write that is answered 307 or 308 has not. `fetch`
// follows both kinds without saying which it met. To follow them here would lose what only the runtime knows, such as a
// request's proxy. But undici, which is Node.js's `fetch`, reports each answer on a diagnostics channel, and so
// does Bun.
import { field, findInChain, text } from '../classify/inspect.js';
import { onWorkerd } from '../time/timer.js';

const AFTER_EFFECT = [301, 302, 303];
const BEFORE_EFFECT = [307, 308];

/** What undici publishes when the headers of an answer have come. */
interface Exchange {
  readonly request: { readonly method: string; readonly origin: string | URL; readonly path: string };
  readonly response: { readonly statusCode: number; readonly headers: object };
}

interface DiagnosticsChannels {
  subscribe(name: string, listener: (exchange: Exchange) => void): void;
}

const running = new Set<RedirectWatch>();
let hasSubscribed = false;

/**
 * Notes the redirects of one attempt at a write. Answers are told apart only by their method and address, so the
 * answers to an identical write that runs at the same time are noted too. That errs on the side of not repeating.
 */
export class RedirectWatch {
  /** The address of the write, and each address that a 307 or 308 has sent the write on to. */
  private readonly addresses: string[];
  private hasTakenEffect = false;

  constructor(
    private readonly method: string,
    url: URL,
  ) {
    this.addresses = [addressOf(url)];
    // workerd reports no answers, and may end a request before its watch has been stopped.
    if (onWorkerd()) return;
    if (!hasSubscribed) subscribe();
    running.add(this);
  }

  /** Whether a 307 or 308 has sent the write to another address. */
  get wasSentOn(): boolean {
    return this.addresses.length > 1;
  }

  stop(): void {
    running.delete(this);
  }

  /** Whether the attempt met a redirect that is not known to be a 307 or 308, before it came to this error or response. */
  mayHaveTakenEffect(failure: unknown): boolean {
    const redirected = field(failure, 'redirected');
    if (redirected === false) return false;
    if (this.hasTakenEffect) return true;
    if (redirected === true) return !this.wasSentOn || !this.includes(text(failure, 'url'));
    const failedAddress = findInChain(failure, addressInError);
    return failedAddress !== undefined && !this.includes(failedAddress);
  }

  note(method: string, url: URL, status: number, location: string | undefined): void {
    if (method !== this.method || !this.addresses.includes(addressOf(url))) return;
    if (AFTER_EFFECT.includes(status)) {
      this.hasTakenEffect = true;
    } else if (location !== undefined) {
      const target = addressOf(new URL(location, url));
      // A server may send the write on to the very same address.
      if (!this.addresses.includes(target, 1)) this.addresses.push(target);
    }
  }

  private includes(address: string): boolean {
    try {
      return this.addresses.includes(addressOf(new URL(address)));
    } catch {
      return false;
    }
  }
}

function addressOf({ origin, pathname, search }: URL): string {
  return origin + pathname + search;
}

/** Bun gives the address that it could not reach as `path`. Deno and node-fetch put the address in the message. */
function addressInError(error: unknown): string | undefined {
  const path = text(error, 'path');
  if (path.startsWith('http')) return path;
  const match = /sending request for url \((http\S+)\)|^request to (http\S+) failed/.exec(
    text(error, 'message'),
  );
  return match?.[1] ?? match?.[2];
}

function subscribe(): void {
  hasSubscribed = true;
  // An import would keep this file out of browsers. Node.js has this function from 20.16 and 22.3 on.
  const runtime = field(globalThis, 'process') as
    { getBuiltinModule?(name: string): DiagnosticsChannels | undefined } | undefined;
  try {
    runtime?.getBuiltinModule?.('node:diagnostics_channel')?.subscribe('undici:request:headers', noteAnswer);
  } catch {
    // An edge runtime may have a stub that throws. Every redirect then counts as one that may have taken effect.
  }
}

function noteAnswer({ request, response }: Exchange): void {
  try {
    const { statusCode: status, headers } = response;
    const isRedirect = AFTER_EFFECT.includes(status) || BEFORE_EFFECT.includes(status);
    if (!isRedirect || running.size === 0) return;
    // A request to a proxy has the whole address as its path.
    const { origin, path } = request;
    const url = new URL(path.startsWith('/') ? new URL(origin).origin + path : path);
    const location = locationIn(headers);
    for (const watch of running) watch.note(request.method.toUpperCase(), url, status, location);
  } catch {
    // The location is no URL, so `fetch` fails too. A listener that threw would end the process.
  }
}

/** undici gives a list in which names and values take turns, or for HTTP/2 an object. */
function locationIn(headers: object): string | undefined {
  const texts = (Array.isArray(headers) ? headers : Object.entries(headers).flat()).map(String);
  const index = texts.findIndex((name, place) => place % 2 === 0 && name.toLowerCase() === 'location');
  return index < 0 ? undefined : texts[index + 1];
}

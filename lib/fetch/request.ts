// What the two arguments of `fetch` come to, by the rules of the Fetch standard.
import { isObject } from '../checks.js';
import { STANDARD_MEMBERS } from './init.js';

export type Input = string | URL | Request;

/** The methods that RFC 9110 allows a client to repeat. */
export const IDEMPOTENT_METHODS = ['GET', 'HEAD', 'OPTIONS', 'PUT', 'DELETE'];

const DEFAULT_REFERRER = 'about:client';

/** A request is known by its members, since undici and node-fetch have classes of their own. */
export function isRequest(input: Input): input is Request {
  return isObject(input) && 'url' in input && 'method' in input;
}

export function addressOf(input: Input): string {
  return isRequest(input) ? input.url : String(input);
}

/** In upper case. */
export function methodOf(input: Input, init: RequestInit): string {
  const method: unknown = init.method ?? (isRequest(input) ? input.method : 'GET');
  return String(method).toUpperCase();
}

/** A copy of the headers that will be sent. */
export function headersOf(input: Input, init: RequestInit): Headers {
  return new Headers(init.headers ?? (isRequest(input) ? input.headers : undefined));
}

/** A `signal` of `null` takes away the request's own signal. */
export function signalsOf(input: Input, init: RequestInit): AbortSignal[] {
  const signal = init.signal === undefined && isRequest(input) ? input.signal : init.signal;
  return signal ? [signal] : [];
}

/** Gives `undefined` for an address that only a custom `fetch` could make sense of. */
export function urlOf(input: Input): URL | undefined {
  const { document, location } = globalThis as {
    document?: { baseURI: string };
    location?: { href: string };
  };
  try {
    return new URL(addressOf(input), document?.baseURI ?? location?.href);
  } catch {
    return undefined;
  }
}

/** A copy of `init` that has our signal. */
export function withSignal(input: Input, init: RequestInit, signal: AbortSignal): RequestInit {
  return { ...init, ...referrerToKeep(input, init), signal };
}

/**
 * Any member in `init` makes a request forget its referrer. If our signal is the only member, the referrer must be
 * given again.
 */
function referrerToKeep(input: Input, init: RequestInit): RequestInit | undefined {
  if (!isRequest(input)) return undefined;
  // The requests of node-fetch and workerd have no referrer.
  const { referrer = DEFAULT_REFERRER, referrerPolicy = '' } = input as Partial<Request>;
  if (referrer === DEFAULT_REFERRER && referrerPolicy === '') return undefined;
  const hasMembers = STANDARD_MEMBERS.some((name) => init[name as keyof RequestInit] !== undefined);
  return hasMembers ? undefined : { referrer, referrerPolicy };
}

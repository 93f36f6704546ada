// What the two arguments of `fetch` come to, by the rules of the Fetch standard.
import { isObject } from '../checks.js';
import { oneLine } from '../text.js';
import { HttpError } from './http-error.js';

export type Input = string | URL | Request;

/** By its members, since undici and node-fetch have classes of their own. */
export const isRequest = (input: Input): input is Request =>
  isObject(input) && 'url' in input && 'method' in input;

export function methodOf(input: Input, init: RequestInit | undefined): string {
  return (init?.method ?? (isRequest(input) ? input.method : 'GET')).toUpperCase();
}

/** A `signal` of `null` takes away the request's own. */
export function signalsOf(input: Input, init: RequestInit | undefined): AbortSignal[] {
  const signal = init?.signal === undefined && isRequest(input) ? input.signal : init?.signal;
  return signal ? [signal] : [];
}

/** It is `undefined` where only a custom `fetch` could make sense of it. */
export function urlOf(input: Input): URL | undefined {
  const { document, location } = globalThis as {
    document?: { baseURI: string };
    location?: { href: string };
  };
  try {
    return new URL(isRequest(input) ? input.url : String(input), document?.baseURI ?? location?.href);
  } catch {
    return undefined;
  }
}

/** `init` with our signal. Any `init` at all makes a request forget its referrer, so that is given again. */
export function withSignal(input: Input, init: RequestInit | undefined, signal: AbortSignal): RequestInit {
  const { referrer = 'about:client', referrerPolicy = '' }: Partial<Request> = isRequest(input) ? input : {};
  const isDefault = referrer === 'about:client' && referrerPolicy === '';
  return isDefault ? { ...init, signal } : { referrer, referrerPolicy, ...init, signal };
}

export function errorFor(method: string, url: URL | undefined, response: Response): HttpError {
  // Telegram's key is part of the path.
  const path = url?.pathname.replace(/^\/(file\/)?bot\d+:[^/]+/, '/$1bot…');
  const target = url ? ` ${url.protocol}//${url.host}${path ?? ''}` : '';
  return new HttpError(`${oneLine(method + target, 500)} answered ${response.status}`, { response });
}

// Which host a call goes to. A failed lookup names its host, but a success does not, so that is read from the call.
import { isObject } from '../checks.js';
import { field, someCause, text } from '../classify/inspect.js';
import type { CircuitGate } from '../gates/circuit/gate.js';
import type { Call } from '../interceptor/call.js';

// Node.js's own wording, which is all that is left when a client copies only the message.
const FAILED_LOOKUP = /\bgetaddrinfo ENOTFOUND(?: ([^\s'"]+))?$/;

const URL_START = /^[a-z][a-z\d+.-]{0,20}:\/\//i;
const BARE_HOST = /^[\w-]{1,63}(\.[\w-]{1,63}){1,10}(?=$|[:/])/;

/** The fields of an object that may hold a URL or a host. `href` covers a `URL`, and `url` a `Request`. */
const ADDRESS_FIELDS = ['href', 'url', 'uri', 'link', 'hostname', 'host', 'domain'];

/** The host that does not exist, if `error` is an `ENOTFOUND`. That is `''` if the error does not name the host. */
export function unresolvedHostIn(error: unknown): string | undefined {
  let host: string | undefined;
  // A wrapper may have the code, and leave the host to its cause.
  someCause(error, (link) => {
    const wording = FAILED_LOOKUP.exec(text(link, 'message'));
    if (wording === null && field(link, 'code') !== 'ENOTFOUND') return false;
    host = text(link, 'hostname') || (wording?.[1] ?? '');
    return host !== '';
  });
  return host?.toLowerCase();
}

function hostInText(address: string): string | undefined {
  if (!URL_START.test(address)) return BARE_HOST.exec(address)?.[0].toLowerCase();
  try {
    return new URL(address).hostname;
  } catch {
    return undefined;
  }
}

function hostIn(value: unknown): string | undefined {
  if (typeof value === 'string') return hostInText(value);
  if (!isObject(value)) return undefined;
  for (const name of ADDRESS_FIELDS) {
    const address = field(value, name);
    const host = typeof address === 'string' ? hostInText(address) : undefined;
    if (host !== undefined) return host;
  }
  return undefined;
}

/** The hosts that the arguments of `call` name, and the host that its item names. */
export function hostsNamedBy({ args }: Call, item: unknown): string[] {
  const values = args.includes(item) ? args : [...args, item];
  return values.map(hostIn).filter((host) => host !== undefined);
}

/** Whether the circuit of `call` has ever had a success, in this job or outside it. */
export function hasCircuitSucceeded({ circuit }: Call): boolean {
  return (circuit as CircuitGate).breaker.health.successes > 0;
}

export function circuitKeyOf({ circuit }: Call): string | undefined {
  return (circuit as CircuitGate | undefined)?.breaker.key;
}

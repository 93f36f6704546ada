// How a client's faults are written down. To teach the library a client, add one `Client` to a file here.
import { bodiesOf, codesOf, namesOf, someCause, text } from '../inspect.js';
import { statusOf } from '../status.js';

/** What one error says, read once. */
export interface Facts {
  readonly error: unknown;
  readonly name: string;
  readonly message: string;
  readonly status: number | undefined;
  /** The error's codes, its name and the name of its class. */
  readonly codes: readonly unknown[];
}

/** A code or a name; a pattern for the message; or a test. A number needs `owns`, as clients reuse them. */
export type Sign = string | number | RegExp | ((facts: Facts) => boolean);

/** The signs of a client's faults. The lists are tried in this order, each across all clients. */
export interface Client {
  /** Whether an error is this client's, for signs that could mean something else in another client. */
  owns?: (facts: Facts) => boolean;
  /** Never worth another try, whatever the status or the cause. Also looked for in the body. */
  permanent?: Sign[];
  /** The server asks for fewer calls, whatever the status. Also looked for in the body. */
  throttling?: Sign[];
  /** Worth another try, whatever the status. */
  transientAtAnyStatus?: Sign[];
  /** Worth another try, unless an HTTP status of 400 or more has answered the question. */
  transient?: Sign[];
  /** Says only that there is no connection. A wrapped error, if there is any, has the last word. */
  noConnection?: Sign[];
}

export function factsOf(error: unknown): Facts {
  return {
    error,
    name: text(error, 'name'),
    message: text(error, 'message'),
    status: statusOf(error),
    codes: [...codesOf(error), ...namesOf(error)].filter(Boolean),
  };
}

/** Adds the codes and messages of the response body, if the client has parsed the body. */
export function withBody(facts: Facts): Facts {
  const parts = bodiesOf(facts.error);
  if (parts.length === 0) return facts;
  const messages = parts.map((part) => text(part, 'message'));
  return {
    ...facts,
    codes: [...facts.codes, ...parts.flatMap(codesOf)],
    message: [facts.message, ...messages].join('\n'),
  };
}

export function shows(facts: Facts, sign: Sign): boolean {
  if (typeof sign === 'function') return sign(facts);
  return typeof sign === 'object' ? sign.test(facts.message) : facts.codes.includes(sign);
}

// OpenSSL's wording, and Node.js's for a wrong host. Many clients keep the message and drop the code.
const BAD_CERTIFICATE =
  /self[- ]signed certificate|certificate (has expired|is not yet valid|revoked)|unable to (verify the first|get (local )?issuer) certificate|match certificate's altnames|alert (bad certificate|certificate|unknown ca)/;

/** Whether a connection failed over a certificate, which waiting does not mend. */
export function hasBadCertificate({ error }: Facts): boolean {
  return someCause(error, (link) => BAD_CERTIFICATE.test(text(link, 'message') + text(link, 'details')));
}

import { factsOf, type Facts } from './clients/client.js';
import { grpcStatusOf } from './clients/grpc.js';
import { diagnose, type Diagnosis } from './diagnose.js';
import { field, namesOf, text, wrappedBy } from './inspect.js';

// Some libraries put a whole sentence in `code` or `name`.
const IDENTIFIER = /^[\w.-]{1,64}$/;

/**
 * A short name for what went wrong, such as `503`, `ECONNRESET`, `ThrottlingException` or `UNAVAILABLE`, or
 * `undefined` if the value offers none. A good status names only a response that is no error. Never throws.
 */
export function faultOf(errorOrResponse: unknown): string | undefined {
  const facts = factsOf(errorOrResponse);
  const found = diagnose(errorOrResponse);
  const isError = field(errorOrResponse, 'message') !== undefined;
  const names = [
    found && nameOf(found),
    // Every failed `fetch` is a `TypeError`, so a code below says more than a name above.
    ...[facts, ...wrappedBy(errorOrResponse).map(factsOf)].map(codeOf),
    ...(isError ? namesOf(errorOrResponse) : [facts.status?.toString()]),
  ].filter((name) => name !== undefined && IDENTIFIER.test(name));
  return names.find((name) => name !== 'Error') ?? names[0];
}

function nameOf({ facts, sign }: Diagnosis): string | undefined {
  const { error, status = 0 } = facts;
  if (typeof sign === 'string' || typeof sign === 'number') return String(sign);
  if (sign === undefined) return String(status);
  const name = namesOf(error).find((one) => !/^(Error|Object|)$/.test(one));
  return codeOf(facts) || (status >= 400 && !field(error, '$metadata') ? String(status) : name);
}

function codeOf(facts: Facts): string {
  return grpcStatusOf(facts) ?? text(facts.error, 'code');
}

import { factsOf } from './clients/client.js';
import { grpcStatusOf } from './clients/grpc.js';
import { diagnose, type Diagnosis } from './diagnose.js';
import { field, namesOf, someCause, text, wrappedBy } from './inspect.js';
import { statusOf } from './status.js';

// Some libraries put a whole sentence in `code` or `name`.
const IDENTIFIER = /^[\w.-]{1,64}$/;

/**
 * A short name for what went wrong, such as `503`, `ECONNRESET`, `ThrottlingException` or `UNAVAILABLE`, or
 * `undefined` if the value offers none. A good status names only a response that is no error. Never throws.
 */
export function faultOf(errorOrResponse: unknown): string | undefined {
  const found = diagnose(errorOrResponse);
  const isError = field(errorOrResponse, 'message') !== undefined;
  const names = [
    found && whatTold(found),
    // Every failed `fetch` is a `TypeError`, so a code below says more than a name above.
    ...codesDown(errorOrResponse),
    ...(found ? namesOf(found.facts.error) : []),
    ...(isError ? namesOf(errorOrResponse) : [statusOf(errorOrResponse)?.toString()]),
  ].filter((name) => name !== undefined && name !== 'Object' && IDENTIFIER.test(name));
  return names.find((name) => name !== 'Error') ?? names[0];
}

function whatTold({ facts, sign }: Diagnosis): string | undefined {
  if (typeof sign === 'string') return sign;
  if (typeof sign === 'number') return text(facts.error, 'codeName') || String(sign); // MongoDB names its numbers
  // AWS gives the fault as the name, beside a status of 400.
  if (sign && field(facts.error, '$metadata')) return facts.name;
  return !sign || facts.status === 403 ? String(facts.status) : undefined;
}

function codesDown(error: unknown): string[] {
  const codes: string[] = [];
  const collect = (link: unknown) => {
    codes.push(grpcStatusOf(factsOf(link)) ?? text(link, 'code'));
    return false;
  };
  someCause(error, collect, wrappedBy);
  return codes;
}

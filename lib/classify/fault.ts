import { factsOf } from './clients/client.js';
import { grpcStatusOf } from './clients/grpc.js';
import { diagnose, type Diagnosis } from './diagnose.js';
import { field, namesOf, someCause, text, wrappedBy } from './inspect.js';
import { saysKeyInUse } from './repeats.js';
import { statusOf } from './status.js';

// Some libraries put a whole sentence in `code` or `name`.
const IDENTIFIER = /^[\w.-]{1,64}$/;

/**
 * A short name for what went wrong, such as `503`, `ECONNRESET`, `ThrottlingException` or `UNAVAILABLE`, or
 * `undefined` if the value offers none. A good status names only a response that is no error. Never throws.
 */
export function faultOf(errorOrResponse: unknown): string | undefined {
  const diagnosis = diagnose(errorOrResponse);
  const isError = field(errorOrResponse, 'message') !== undefined;
  // The most telling name comes first.
  const candidates = [
    diagnosis && nameFromDiagnosis(diagnosis),
    // Every failed `fetch` is a `TypeError`, so the code of a cause says more than the name of its wrapper.
    ...codesInChain(errorOrResponse),
    ...(diagnosis ? namesOf(diagnosis.facts.error) : []),
    ...(isError ? namesOf(errorOrResponse) : [statusOf(errorOrResponse)?.toString()]),
  ];
  const names = candidates.filter((name) => name !== undefined && name !== 'Object' && IDENTIFIER.test(name));
  return names.find((name) => name !== 'Error') ?? names[0];
}

/** The code, name or status that decided a diagnosis. */
function nameFromDiagnosis({ facts, sign }: Diagnosis): string | undefined {
  if (typeof sign === 'string') return sign;
  // MongoDB gives a name for each numeric code.
  if (typeof sign === 'number') return text(facts.error, 'codeName') || String(sign);
  // AWS gives the fault as the name, beside a status of 400.
  if (sign && field(facts.error, '$metadata')) return facts.name;
  const isNamedByStatus = !sign || facts.status === 403 || saysKeyInUse(facts.error);
  return isNamedByStatus ? String(facts.status) : undefined;
}

/** The codes of an error and of every error that it wraps, outermost first. */
function codesInChain(error: unknown): string[] {
  const codes: string[] = [];
  const collect = (link: unknown) => {
    codes.push(grpcStatusOf(factsOf(link)) ?? text(link, 'code'));
    return false; // Keeps `someCause` walking to the end.
  };
  someCause(error, collect, wrappedBy);
  return codes;
}

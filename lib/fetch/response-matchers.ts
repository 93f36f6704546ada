// `fetch` throws for no status. So the matchers for errors are shown the error that `fetchOrThrow` would give.
import { isErrorResponse } from '../classify/diagnose.js';
import type { Filter } from '../classify/matchers.js';
import { answersOfKeysInUse } from '../classify/repeats.js';
import { isTransient, isTransientResponse } from '../classify/transient.js';
import { matchersIn } from '../gates/circuit/judge.js';
import type { Matchers } from '../gates/circuit/options.js';
import type { Settings } from '../policy/settings.js';
import { HttpError } from './http-error.js';

function asFilterOfResponses(accepts: (error: HttpError) => boolean): Filter {
  const test = (result: unknown) => {
    if (!isErrorResponse(result)) return false;
    const response = result as Response;
    return accepts(new HttpError(`Answered ${response.status}`, { response }));
  };
  return { test, given: test };
}

/** The `retryOnResult` under which responses are retried as `retryOn` and `neverRetryOn` say. */
export function retryOnResponse({ retryOn, neverRetryOn, retryOnResult }: Settings): Filter | undefined {
  const isUsersOwn = retryOnResult?.given !== isTransientResponse;
  const agreesAlready = retryOn?.given === isTransient && neverRetryOn === undefined;
  if (isUsersOwn || agreesAlready) return retryOnResult;
  const isRetriable = retryOn?.test ?? isTransient;
  return asFilterOfResponses((error) => !neverRetryOn?.test(error) && isRetriable(error));
}

/** The matchers under which a circuit judges responses as `failOn` and `ignore` say. */
export function matchersOfResponses(given: Matchers): Matchers {
  const { failOn, ignore, failOnResult } = given;
  // A key in use concerns one write, and shows that the server is at work.
  const isTransientForAll = (error: HttpError) =>
    isTransient(error) && !answersOfKeysInUse.has(error.response);
  const isFailure = failOn && failOn.given !== isTransient ? failOn.test : isTransientForAll;
  const failOnResponse = asFilterOfResponses((error) => !ignore?.test(error) && isFailure(error));
  return { ...matchersIn(given), failOnResult: failOnResult ?? failOnResponse };
}

import { listOf, readFunction, readOptions, refuse, type Reader } from '../checks.js';
import type { MethodCircuitOptions } from '../gates/circuit/options.js';
import { CircuitOpenError } from '../errors.js';
import type { Attempt } from '../interceptor/attempt.js';
import { Call } from '../interceptor/call.js';
import { outerAttempt, runningAttempt } from '../interceptor/current-attempt.js';
import { admit } from '../interceptor/intercept.js';
import type { CallOptions } from '../policy/options.js';
import { takeOverrides } from '../policy/overrides.js';
import { adaptivePolicy } from '../presets/adaptive.js';
import { describeError } from '../text.js';
import { now } from '../time/clock.js';
import type { Circuit } from '../functions/circuit.js';
import { FetchPolicy, WHERE } from './fetch-policy.js';
import { isWorthPeeking, peek } from './peek.js';
import { invitesRepeat, Repeatable } from './repeatable.js';
import { isRequest, signalsOf, urlOf, type Input } from './request.js';
import { sendUnder } from './signals.js';
import type { Fetch, FetchInit, FetchResponse, FetchUrl } from './types.js';

/** The policy of `guardedFetch`. Its hooks, `key` and `cost` see the arguments as `(url, init)`. */
export interface GuardedFetchPolicy extends Omit<
  CallOptions<
    FetchResponse,
    [url: FetchUrl, init: FetchInit],
    undefined,
    FetchResponse | PromiseLike<FetchResponse>
  >,
  'cache'
> {
  /** Settings for a circuit for each route, or one `Circuit` for every request. Default: none. */
  circuit?:
    | Circuit
    | MethodCircuitOptions<FetchResponse, [url: FetchUrl, init: FetchInit], undefined>
    | null
    | undefined;
}

/** How `guardedFetch` sends. */
export interface GuardedFetchOptions {
  /** What sends each attempt. Default: the global `fetch`, as it is when `guardedFetch()` is called. */
  fetch?: Fetch | undefined;
  /** Methods that are safe to repeat, beside GET, HEAD, OPTIONS, PUT and DELETE. Default: none. */
  methods?: string | readonly string[] | undefined;
}

const IDEMPOTENT = ['GET', 'HEAD', 'OPTIONS', 'PUT', 'DELETE'];

// Stands in for the origin of a relative URL, which a custom `fetch` may take.
const NO_ORIGIN = 'http://relative.invalid';

const readMethod: Reader<string> = (value, option, where) =>
  typeof value === 'string' && /^[\w-]+$/.test(value)
    ? value.toUpperCase()
    : refuse(value, option, where, "give the name of an HTTP method, such as 'POST'");

/**
 * Gives a `fetch` that runs under `policy`, for any SDK that takes one. It resolves with the last response, whatever
 * its status. A POST or a PATCH is repeated only if that is known to be safe. What it learns is kept for each origin
 * and set of credentials, so make it once.
 *
 * @example
 * ```ts
 * const openai = new OpenAI({ fetch: guardedFetch(adaptivePolicy({ timeout: '2m' })), maxRetries: 0 });
 * ```
 */
export function guardedFetch(policy?: GuardedFetchPolicy | string, options?: GuardedFetchOptions): Fetch {
  const read = readOptions(options, WHERE, { fetch: readFunction, methods: listOf(readMethod) });
  // Taken now, since this function may become the global one, or be wrapped by it.
  const fetch = (read.fetch ?? readFunction(globalThis.fetch, 'the global fetch', WHERE)) as Fetch;
  const safeMethods = new Set([...IDEMPOTENT, ...(read.methods ?? [])]);
  const fetchPolicy = new FetchPolicy(policy ?? adaptivePolicy());

  return async (input, given) => {
    const args: unknown[] = [given];
    const overrides = takeOverrides(args);
    const request = new Repeatable(input, args[0] as RequestInit | undefined);
    const url = checkedUrlOf(input, read.fetch === undefined);
    const shown = [url, request.shownInit] as const;
    const { plan, circuit } = fetchPolicy.planFor(request, shown, overrides);
    const method = () => send(runningAttempt(), request, fetch, input);
    const isSafeToRepeat = safeMethods.has(request.method) || Boolean(request.headers.get('idempotency-key'));
    const mayRepeat = (failure: unknown) =>
      !request.isSentOnce && (isSafeToRepeat || invitesRepeat(failure, url));
    const call = new Call(
      { plan, method, self: undefined, args: [...shown], circuit, isAsync: true },
      outerAttempt(plan),
      { signals: signalsOf(input, request.init), mayRepeat },
    );
    try {
      return (await admit(call)) as Response;
    } catch (error) {
      throw keptRecognisable(error);
    }
  };
}

function checkedUrlOf(input: Input, isNative: boolean): URL {
  const url = urlOf(input);
  // The runtime's own error quotes the whole URL, so it is thrown here, where no logger hears of it.
  if (isNative && (!url || url.username || url.password) && !isRequest(input)) new Request(input);
  return url ?? new URL(isRequest(input) ? input.url : String(input), NO_ORIGIN);
}

async function send(attempt: Attempt, request: Repeatable, fetch: Fetch, source: Input): Promise<Response> {
  const { call } = attempt;
  const sentAt = now();
  // The attempt's signal follows the call's only until the headers have come.
  const signals = [attempt.signal, ...call.signals];
  const response = await sendUnder(signals, source, (signal) => request.send(fetch, signal));
  if (isWorthPeeking(response)) await peek(response, call, now() - sentAt);
  return response;
}

/** OpenAI and Anthropic drop an error whose `cause` reads like a timeout, and throw a timeout of their own. */
function keptRecognisable(error: unknown): unknown {
  if (error instanceof CircuitOpenError && /timed? ?out/i.test(describeError(error.cause)))
    error.cause = new Error('The dependency did not answer', { cause: error.cause });
  return error;
}

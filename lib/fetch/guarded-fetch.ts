import { listOf, readFunction, readOptions, refuse, type Reader } from '../checks.js';
import type { Circuit } from '../functions/circuit.js';
import type { MethodCircuitOptions } from '../gates/circuit/options.js';
import { warnOnce } from '../observe/safely.js';
import type { CallOptions } from '../policy/options.js';
import { takeOverrides } from '../policy/overrides.js';
import { adaptivePolicy } from '../presets/adaptive.js';
import type { ForArguments } from '../presets/typed-arguments.js';
import { FetchCall } from './fetch-call.js';
import { FetchPolicy, WHERE } from './fetch-policy.js';
import { membersOf } from './init.js';
import { Repeatable } from './repeatable.js';
import { addressOf, IDEMPOTENT_METHODS, isRequest, signalsOf, urlOf, type Input } from './request.js';
import type { Fetch, FetchInit, FetchResponse, FetchUrl } from './types.js';

/** The policy of `guardedFetch`. Its hooks, `key` and `cost` see the arguments as `(url, init)`. */
export interface GuardedFetchPolicy
  extends
    Omit<
      CallOptions<
        FetchResponse,
        [url: FetchUrl, init: FetchInit],
        undefined,
        FetchResponse | PromiseLike<FetchResponse>
      >,
      'cache'
    >,
    ForArguments<[url: FetchUrl, init: FetchInit]> {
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

// Stands in for the origin of a relative URL, which a custom `fetch` may take.
const NO_ORIGIN = 'http://relative.invalid';

const REPLACED_GLOBAL =
  'still sends through the global fetch of the moment when it was made, but that has been replaced since, so a mock ' +
  'such as MSW or nock will not see its requests; make it after the mock has started, or give it the option ' +
  '{ fetch: (...args) => fetch(...args) }. To keep the old one without this warning, give { fetch }.';

const readMethod: Reader<string> = (value, option, where) => {
  if (typeof value === 'string' && /^[\w-]+$/.test(value)) return value.toUpperCase();
  return refuse(value, option, where, "give the name of an HTTP method, such as 'POST'");
};

/**
 * Gives a `fetch` that runs under `policy`, for any SDK that takes one. It resolves with the last response, whatever
 * its status. A POST or a PATCH is repeated only if that is known to be safe. What it learns is kept for each origin
 * and set of credentials, so make it once.
 *
 * @example
 * ```ts
 * const octokit = new Octokit({ request: { fetch: guardedFetch(adaptivePolicy({ timeout: '30s' })) } });
 * ```
 */
export function guardedFetch(policy?: GuardedFetchPolicy | string, options?: GuardedFetchOptions): Fetch {
  const given = readOptions(options, WHERE, { fetch: readFunction, methods: listOf(readMethod) });
  const usesGlobal = given.fetch === undefined;
  const sender = {
    // The global is taken now, since the result may itself become the global, or be wrapped by the global.
    fetch: (given.fetch ?? readFunction(globalThis.fetch, 'the global fetch', WHERE)) as Fetch,
    safeMethods: new Set([...IDEMPOTENT_METHODS, ...(given.methods ?? [])]),
  };
  const fetchPolicy = new FetchPolicy(policy ?? adaptivePolicy());
  const warned = {};

  // The name, and the default that makes its `length` 1, are those of the real function.
  return async function fetch(input: Input, callersInit: RequestInit = {}): Promise<Response> {
    const isGlobalReplaced = usesGlobal && globalThis.fetch !== sender.fetch && globalThis.fetch !== fetch;
    if (isGlobalReplaced) warnOnce(warned, WHERE, REPLACED_GLOBAL);

    const args = [membersOf(callersInit)];
    const overrides = takeOverrides(args);
    const [init = {}] = args;
    const signals = signalsOf(input, init);
    const request = new Repeatable(input, init);
    const url = usesGlobal ? checkedUrlOf(input) : anyUrlOf(input);
    const order = { url, request, signals, sources: [input, callersInit] };
    // The `await` keeps the caller on the stack of an error.
    return await new FetchCall(sender, order, fetchPolicy.planFor(url, request, overrides)).run();
  };
}

/** The runtime's own error for a bad URL quotes the whole URL. So that error is thrown here, where no logger hears. */
function checkedUrlOf(input: Input): URL {
  const url = urlOf(input);
  const mayBeRefused = url === undefined || url.username !== '' || url.password !== '';
  if (mayBeRefused && !isRequest(input)) new Request(input);
  return url ?? anyUrlOf(input);
}

function anyUrlOf(input: Input): URL {
  return urlOf(input) ?? new URL(addressOf(input), NO_ORIGIN);
}

import { readFunction, readOptions, wholeNumberIn, type AnyFunction, type Reader } from '../checks.js';
import { ConfigError } from '../errors.js';
import { seams } from '../gates/admission/seams.js';
import type { Call } from '../interceptor/call.js';
import { CACHE, type CacheRunner, type ResultCache } from '../policy/cache-option.js';
import { identityOf } from '../resolve/instance-state.js';
import { readCap, type Duration } from '../time/duration.js';
import { CachedMethod, type CacheSettings } from './cached-method.js';
import { Caller } from './caller.js';
import { keyOf } from './key.js';

/** What a cache keeps, and for how long. */
export interface CacheOptions<Args extends unknown[]> {
  /** How long a value is served without a call, or a function of the value. Default: 0, so only calls that overlap share one. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- a cache may serve methods with any result
  ttl?: Duration | ((value: any) => Duration) | undefined;
  /** How long after `ttl` it is served at once, while one call refreshes it. Default: 0. */
  staleWhileRevalidate?: Duration | undefined;
  /** How long after `ttl` it is still served where a fallback would run. Default: 0. */
  staleIfError?: Duration | undefined;
  /** Tells calls apart, by their arguments. Default: the arguments themselves, if all are primitives. */
  key?: ((...args: Args) => string) | undefined;
  /** How many values each method of each instance keeps, up to 1,000,000. The least recently used goes. Default: 1,000. */
  maxKeys?: number | undefined;
}

const readTtl: Reader<CacheSettings['ttl']> = (ttl, option, where) => {
  if (typeof ttl !== 'function') {
    const ms = readCap(ttl, option, where);
    return () => ms;
  }
  return (value, self) => {
    const given: unknown = ttl.call(self, value);
    // A token may have expired on its way here.
    return typeof given === 'number' && given < 0 ? given : readCap(given, `the result of ${option}`, where);
  };
};

class Cache {
  /** By method, then by the identity of the instance, which is the same through a Proxy. */
  private methods = new WeakMap<object, WeakMap<object, CachedMethod>>();
  private resets = seams.resets;

  constructor(
    private readonly settings: CacheSettings,
    private readonly key: AnyFunction | undefined,
  ) {}

  clear(): void {
    this.methods = new WeakMap();
  }

  answer(call: Call): Promise<unknown> {
    const { plan, self, args } = call;
    if (plan.target.kind === 'stream') {
      throw new ConfigError(
        `${plan.label}: a stream can be read only once, so it cannot have a cache; give it cache: null.`,
      );
    }
    const method = this.methodOf(call);
    const caller = new Caller(call, call.outer);
    return method.answer(caller, keyOf(plan.label, this.key, self, args));
  }

  private methodOf({ plan: { target }, self }: Call): CachedMethod {
    if (this.resets !== seams.resets) this.clear();
    this.resets = seams.resets;
    const { methods } = this;
    const instances = methods.get(target) ?? new WeakMap<object, CachedMethod>();
    const owner = Object(self) === self ? identityOf(self as object) : target;
    let method = instances.get(owner);
    if (method === undefined) {
      method = new CachedMethod(this.settings, () => methods !== this.methods);
      instances.set(owner, method);
      methods.set(target, instances);
    }
    return method;
  }
}

/**
 * Lets calls with the same arguments share one call, and keeps its value. Give it to an asynchronous method as `cache`.
 *
 * @example
 * ```ts
 * const priceOf = retriable(fetchPrice, { cache: cache({ ttl: '5s', staleIfError: '1m' }) });
 * ```
 */
export function cache<Args extends unknown[] = []>(options?: CacheOptions<Args>): ResultCache<Args> {
  const { key, ...given } = readOptions(options, 'cache()', {
    ttl: readTtl,
    staleWhileRevalidate: readCap,
    staleIfError: readCap,
    key: readFunction,
    maxKeys: wholeNumberIn(1, 1_000_000),
  });
  const inside = new Cache(
    { ttl: () => 0, staleWhileRevalidate: 0, staleIfError: 0, maxKeys: 1000, ...given },
    key,
  );
  // Closures, so that deep-freezing the options does not reach the state.
  const runner: CacheRunner<Call> = { answer: (call) => inside.answer(call) };
  return Object.freeze({ [CACHE]: runner, clear: () => inside.clear() }) as unknown as ResultCache<Args>;
}

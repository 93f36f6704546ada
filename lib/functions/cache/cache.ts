import { keyOf } from '../../cache/key.js';
import type { Lifetime } from '../../cache/values.js';
import { readFunction, readOptions, wholeNumberIn, type AnyFunction } from '../../checks.js';
import { ConfigError } from '../../errors.js';
import { seams } from '../../gate/seams.js';
import type { Call } from '../../interceptor/call.js';
import { CACHE, type CacheRunner, type ResultCache } from '../../policy/cache-option.js';
import { createState, peekState } from '../../resolve/instance-state.js';
import { readCap, type Duration } from '../../time/duration.js';
import { CachedMethod } from './cached-method.js';

/** What a cache keeps, and for how long. */
export interface CacheOptions<Args extends unknown[]> {
  /** How long a value is served without a call. Default: 0, so only calls that overlap share one. */
  ttl?: Duration | undefined;
  /** How long after that it is still served where a fallback would run. Default: 0. */
  staleIfError?: Duration | undefined;
  /** Tells calls apart, by their arguments. Default: the arguments themselves, if all are primitives. */
  key?: ((...args: Args) => string) | undefined;
  /** How many values each method of each instance keeps, up to 1,000,000. The least recently used goes. Default: 1,000. */
  maxKeys?: number | undefined;
}

class Cache implements CacheRunner<Call> {
  /** By method, then by the state of the instance, which is the same through a Proxy. */
  private methods = new WeakMap<object, WeakMap<object, CachedMethod>>();
  private resets = seams.resets;

  constructor(
    private readonly lifetime: Lifetime,
    private readonly key: AnyFunction | undefined,
  ) {}

  clear(): void {
    this.methods = new WeakMap();
  }

  answer(call: Call): Promise<unknown> {
    const { plan, self, args } = call;
    if (!plan.judgesResults) {
      throw new ConfigError(
        `${plan.label}: a stream can be read only once, so it cannot have a cache; give it cache: null.`,
      );
    }
    return this.methodOf(call).answer(call, keyOf(plan.label, this.key, self, args));
  }

  private methodOf({ plan: { target }, self }: Call): CachedMethod {
    if (this.resets !== seams.resets) this.clear();
    this.resets = seams.resets;
    const { methods } = this;
    const instances = methods.get(target) ?? new WeakMap<object, CachedMethod>();
    const owner = Object(self) === self ? (peekState(self as object) ?? createState(self as object)) : target;
    let method = instances.get(owner);
    if (method === undefined) {
      method = new CachedMethod(this.lifetime, () => methods !== this.methods);
      methods.set(target, instances.set(owner, method));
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
  const { key, ...lifetime } = readOptions(options, 'cache()', {
    ttl: readCap,
    staleIfError: readCap,
    key: readFunction,
    maxKeys: wholeNumberIn(1, 1_000_000),
  });
  const inside = new Cache({ ttl: 0, staleIfError: 0, maxKeys: 1000, ...lifetime }, key);
  return Object.freeze({ [CACHE]: inside, clear: () => inside.clear() }) as unknown as ResultCache<Args>;
}

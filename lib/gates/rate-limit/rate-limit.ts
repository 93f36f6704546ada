import {
  numberIn,
  readFunction,
  readName,
  readOptions,
  refuse,
  wholeNumberIn,
  type Reader,
} from '../../checks.js';
import { ConfigError } from '../../errors.js';
import { reclaimAbandoned } from '../admission/heartbeat.js';
import { GATE } from '../admission/option.js';
import type { CircuitStore } from '../admission/store.js';
import { readCap, readPeriod, type Duration } from '../../time/duration.js';
import { RateLimitGate } from './gate.js';
import { Limit } from './limit.js';
import { readLimitStore } from './store.js';

declare const opaque: unique symbol;

/** Any parameter list. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- only `any` fits every parameter list
type AnyArgs = any[];

/** The size of a rate limit. */
export interface RateLimitOptions<CostArgs extends unknown[] = AnyArgs, KeyArgs extends unknown[] = AnyArgs> {
  /** What the attempts that start in any span of `per` may cost together. Required. */
  limit: number;
  /** The span that `limit` holds for, such as `'1m'`. Required. */
  per: Duration;
  /** What an attempt costs, from the call's arguments: from 0 to `limit`. Default: 1. */
  cost?: ((...args: CostArgs) => number) | undefined;
  /**
   * What a successful attempt really cost, from its result or a stream's last item. The number replaces what was paid,
   * and `undefined` leaves the payment unchanged. Default: none.
   */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- methods with any result may share a limit
  actualCost?: ((result: any) => number | undefined) | undefined;
  /** Returns a string from the arguments, such as a tenant. Each string gets a limit of its own. Default: none. */
  key?: ((...args: KeyArgs) => string) | undefined;
  /** How many keys are remembered, up to 1,000,000. The least recently used key is dropped. Default: 10,000. */
  maxKeys?: number | undefined;
  /** The longest that an attempt may wait. Default: no limit. */
  maxWait?: Duration | undefined;
  /** How many attempts may wait, up to 1,000,000. Default: 100,000. */
  queue?: number | undefined;
  /** Names the limit in metrics, and to the other processes that use the same `store`. Default: none. */
  name?: string | undefined;
  /** Shares the limit with every process with this store and `name`. Default: none. */
  store?: CircuitStore | undefined;
}

/** A shared limit on attempts in a span of time, made by `rateLimit()`. */
export interface RateLimit<CostArgs extends unknown[] = AnyArgs, KeyArgs extends unknown[] = AnyArgs> {
  readonly [opaque]: 'RateLimit';
  /** Exists only in the type, so that `cost` must fit the method's parameters. */
  '~cost'?(...args: CostArgs): void;
  /** Exists only in the type, so that `key` must fit the method's parameters. */
  '~key'?(...args: KeyArgs): void;
  /** How many attempts wait, and the cost that could start now. Without `key`: under all keys, and the busiest. */
  stats(key?: string): { readonly waiting: number; readonly available: number };
  /** Changes the limit's size in place, for calls that wait too. What has been spent still counts. */
  configure(size: { limit?: number | undefined; per?: Duration | undefined }): void;
}

const readSize: Reader<number> = (value, option, where) => {
  if (value === 0) refuse(value, option, where, 'give more than 0');
  return numberIn(0, 1e15)(value, option, where);
};

/** Without a `cost` option, a limit below 1 would never let an attempt start. */
function checkSize(limit: number, cost: unknown, where: string): void {
  if (limit < 1 && !cost) refuse(limit, 'limit', where, 'each attempt costs 1, so give 1 and a longer per');
}

function resize({ usage, settings }: Limit, size: unknown): void {
  const where = "a rate limit's configure()";
  const { limit = usage.limit, per = usage.per } = readOptions(size, where, {
    limit: readSize,
    per: readPeriod,
  });
  checkSize(limit, settings.cost, where);
  usage.resize(limit, per);
}

function statsOf(
  { usage, settings }: Limit,
  key: string | undefined,
): { waiting: number; available: number } {
  reclaimAbandoned();
  if (key !== undefined && settings.key) {
    const quota = usage.keyed.peek(key);
    return { waiting: quota?.waiting.total ?? 0, available: quota?.available() ?? usage.limit };
  }
  const keyedQuotas = usage.keyed.values();
  let leastAvailable = usage.unkeyed.available();
  for (const quota of keyedQuotas) leastAvailable = Math.min(leastAvailable, quota.available());
  return { waiting: usage.waiting.total, available: leastAvailable };
}

/**
 * Keeps attempts, retries too, inside a quota: attempts that would exceed the quota wait in order. Give the same
 * object, as `rateLimit`, to everything that shares the quota.
 *
 * @example
 * ```ts
 * const requests = rateLimit({ limit: 500, per: '1m' });
 * const ask = retriable(askModel, { rateLimit: requests });
 * ```
 */
export function rateLimit<CostArgs extends unknown[] = [], KeyArgs extends unknown[] = []>(
  options: RateLimitOptions<CostArgs, KeyArgs>,
): RateLimit<CostArgs, KeyArgs> {
  const where = 'rateLimit()';
  const given = readOptions(options, where, {
    limit: readSize,
    per: readPeriod,
    cost: readFunction,
    actualCost: readFunction,
    key: readFunction,
    maxKeys: wholeNumberIn(1, 1_000_000),
    maxWait: readCap,
    queue: wholeNumberIn(0, 1_000_000),
    name: readName,
    store: readLimitStore,
  });
  if (given.store && given.name === undefined) {
    throw new ConfigError(`${where}: store needs a name, by which other processes know the limit; add name.`);
  }
  // `limit` and `per` are required, and `readOptions` passes over what is missing, so they are read again.
  const size = { limit: readSize(given.limit, 'limit', where), per: readPeriod(given.per, 'per', where) };
  checkSize(size.limit, given.cost, where);
  const limit = new Limit({ maxKeys: 10_000, maxWait: Infinity, queue: 100_000, ...given, ...size });
  const handle = Object.freeze({
    [GATE]: new RateLimitGate([limit]),
    stats: (key?: string) => statsOf(limit, key),
    configure: (newSize: unknown) => resize(limit, newSize),
  });
  return handle as unknown as RateLimit<CostArgs, KeyArgs>;
}

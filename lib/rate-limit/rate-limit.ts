import {
  numberIn,
  readFunction,
  readName,
  readOptions,
  refuse,
  wholeNumberIn,
  type Reader,
} from '../checks.js';
import { ConfigError } from '../errors.js';
import { reclaimAbandoned } from '../gate/heartbeat.js';
import { GATE } from '../gate/option.js';
import type { CircuitStore } from '../gate/store.js';
import { readCap, readPeriod, type Duration } from '../time/duration.js';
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
   * What a successful attempt really cost, from its result or a stream's last item. It replaces what was paid, and
   * `undefined` leaves that as it was. Default: none.
   */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- methods with any result may share a limit
  actualCost?: ((result: any) => number | undefined) | undefined;
  /** Gives one limit for each string that it returns from the arguments, such as a tenant. Default: none. */
  key?: ((...args: KeyArgs) => string) | undefined;
  /** How many keys are remembered, up to 1,000,000. The least recently used goes. Default: 10,000. */
  maxKeys?: number | undefined;
  /** The longest that an attempt may wait. Default: no limit. */
  maxWait?: Duration | undefined;
  /** How many attempts may wait, up to 1,000,000. Default: 100,000. */
  queue?: number | undefined;
  /** Names it in metrics, and to the other processes that use its `store`. Default: none. */
  name?: string | undefined;
  /** Makes it one limit for every process with this store and `name`. Default: none. */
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
  /** Changes its size in place, for calls that wait too. What has been spent still counts. */
  configure(size: { limit?: number | undefined; per?: Duration | undefined }): void;
}

const readSize: Reader<number> = (value, option, where) =>
  value === 0 ? refuse(value, option, where, 'give more than 0') : numberIn(0, 1e15)(value, option, where);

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
  const available = usage.keyed
    .values()
    .reduce((least, quota) => Math.min(least, quota.available()), usage.unkeyed.available());
  return { waiting: usage.waiting.total, available };
}

/**
 * Keeps attempts, retries too, inside a quota: those that would pass it wait in order. Give the same object, as
 * `rateLimit`, to everything that shares the quota.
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
  const read = readOptions(options, where, {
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
  if (read.store && read.name === undefined) {
    throw new ConfigError(`${where}: store needs a name, by which other processes know the limit; add name.`);
  }
  const size = { limit: readSize(read.limit, 'limit', where), per: readPeriod(read.per, 'per', where) };
  checkSize(size.limit, read.cost, where);
  const limit = new Limit({ maxKeys: 10_000, maxWait: Infinity, queue: 100_000, ...read, ...size });
  const stats = (key?: string) => statsOf(limit, key);
  const configure = (size: unknown) => resize(limit, size);
  return Object.freeze({ [GATE]: new RateLimitGate([limit]), stats, configure }) as unknown as RateLimit<
    CostArgs,
    KeyArgs
  >;
}

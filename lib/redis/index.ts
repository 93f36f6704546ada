import { readName, readOptions, refuse, type Reader } from '../checks.js';
import { STORE, type CircuitStore } from '../gates/circuit/store.js';
import { stores } from '../observe/monitor.js';
import { LIMITS } from '../gates/rate-limit/store.js';
import { CircuitCommands } from './circuit-commands.js';
import { readClient } from './clients.js';
import { SharedLimits } from './limits/limits.js';
import { OutageReporter } from './outages.js';
import { SharedCircuits } from './shared-circuits.js';

/** An ioredis `Redis` or `Cluster`, or what node-redis's `createClient()`, `createCluster()` or `createSentinel()` returns. */
export interface RedisClient {
  /** Runs the store's scripts. */
  eval(...args: never[]): unknown;
  /** Makes the one client that the store opens itself, to hear of changes. A Sentinel client needs none. */
  duplicate?(...args: never[]): unknown;
}

/** The options of `redisStore`. */
export interface RedisStoreOptions {
  /** Starts the name of every key. Processes with the same prefix share their circuits. Default: `'steadycall'`. */
  prefix?: string | null | undefined;
}

/** What `store.status()` gives. */
export interface RedisStoreStatus {
  /** `'alone'` before Redis first answers, while Redis fails or refuses writes, and after `close()`. */
  readonly state: 'shared' | 'alone';
  /** How many circuits have a change, and quotas have calls, that Redis has not heard of. After `close()`, Redis never will. */
  readonly unsent: number;
  /** What went wrong, if a fault is why the process is alone. */
  readonly error?: unknown;
}

/** Shares named circuits and rate limits through Redis. Pass the store as their `store` option. */
export interface RedisStore extends CircuitStore {
  /**
   * Resolves once this process knows the shared state and has sent its own changes. The promise never
   * rejects: after 2 s without Redis the fault is reported, the promise resolves, and the store goes on trying.
   */
  ready(): Promise<void>;
  /**
   * Sends any last changes and returns unused quota, for 2 s at most, and closes the store's own connection. Your
   * client stays open, and the circuits go on working within this process.
   */
  close(): Promise<void>;
  /** Whether Redis is reached, and how many changes Redis has yet to take. Asking sends no command. */
  status(): RedisStoreStatus;
}

const readPrefix: Reader<string> = (value, option, where) => {
  const prefix = readName(value, option, where);
  if (!prefix.includes('{}')) return prefix;
  return refuse(value, option, where, 'empty braces scatter the keys over a cluster, so leave them out');
};

/**
 * Makes a store from your own client, connected or not. One store serves any number of circuits and rate limits.
 *
 * @example
 * ```ts
 * const store = redisStore(new Redis(url), { prefix: 'shop' });
 * const quota = rateLimit({ name: 'payments', store, limit: 40, per: '1s' });
 * ```
 */
export function redisStore(client: RedisClient, options?: RedisStoreOptions): RedisStore {
  const where = 'redisStore()';
  const { prefix = 'steadycall' } = readOptions(options, where, { prefix: readPrefix });
  const redis = readClient(client, 'client', where);
  const outages = new OutageReporter(prefix, () => circuits.logTargets());
  const limits = new SharedLimits(redis, prefix, outages);
  const commands = new CircuitCommands(redis, prefix);
  const circuits: SharedCircuits = new SharedCircuits(commands, outages, () => limits.connectionLost());
  const status = (): RedisStoreStatus => {
    const { state, unsent, ...circuitsFault } = circuits.status();
    const limitsFault = limits.fault;
    return {
      state: limitsFault ? 'alone' : state,
      unsent: unsent + limits.unsent,
      // Each fault is `{ error }` or nothing. If both have failed, the circuits' error is shown.
      ...limitsFault,
      ...circuitsFault,
    };
  };
  const monitored = { name: prefix, status };
  stores.add(monitored);
  const close = async () => {
    stores.delete(monitored);
    await Promise.all([circuits.close(), limits.close()]);
  };
  const store = { [STORE]: circuits, [LIMITS]: limits, ready: () => circuits.ready(), close, status };
  return Object.freeze(store) as unknown as RedisStore;
}

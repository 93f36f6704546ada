import { readName, readOptions, refuse, type Reader } from '../checks.js';
import { STORE, type CircuitStore } from '../circuit/store.js';
import { readClient } from './clients.js';
import { Fleet } from './fleet.js';
import { Server } from './server.js';

/** An ioredis `Redis` or `Cluster`, or what node-redis's `createClient()` or `createCluster()` returns. */
export interface RedisClient {
  /** Runs the store's scripts. */
  eval(...args: never[]): unknown;
  /** Makes the one client that the store opens itself, to hear of changes. */
  duplicate(...args: never[]): unknown;
}

/** The options of `redisStore`. */
export interface RedisStoreOptions {
  /** Starts the name of every key. Processes with the same prefix share their circuits. Default: `'steadycall'`. */
  prefix?: string | null | undefined;
}

/** Shares the state of named circuits through Redis. Give it to a circuit as `store`. */
export interface RedisStore extends CircuitStore {
  /**
   * Resolves once this process knows the shared state and has sent its own changes. It never rejects:
   * after 2 s without Redis it reports the fault and resolves, and the store goes on trying.
   */
  ready(): Promise<void>;
  /**
   * Sends any last changes, for 2 s at most, and closes the connection that the store opened. Your client
   * stays open, and the circuits go on working within this process.
   */
  close(): Promise<void>;
}

const readPrefix: Reader<string> = (value, option, where) => {
  const prefix = readName(value, option, where);
  if (!prefix.includes('{}')) return prefix;
  return refuse(value, option, where, 'empty braces scatter the keys over a cluster, so leave them out');
};

/** Makes a store from your own client, connected or not. One store serves any number of circuits. */
export function redisStore(client: RedisClient, options?: RedisStoreOptions): RedisStore {
  const where = 'redisStore()';
  const { prefix = 'steadycall' } = readOptions(options, where, { prefix: readPrefix });
  const fleet = new Fleet(new Server(readClient(client, 'client', where), prefix));
  const store = { [STORE]: fleet, ready: () => fleet.ready(), close: () => fleet.close() };
  return Object.freeze(store) as unknown as RedisStore;
}

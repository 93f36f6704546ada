// All that differs between ioredis and node-redis.
import { ignore, isObject, isThenable, refuse, type Reader } from '../checks.js';

/** A connection of the store's own, since a subscribed one can do nothing else. */
export interface Subscriber {
  subscribe(channel: string, hear: (message: unknown) => void): Promise<void>;
  close(): void;
}

export interface Client {
  /** `'closed'` is by the user's choice, before connecting or after; `'offline'` is not. */
  status(): 'ready' | 'offline' | 'closed';
  /** Connects a client that was told to wait for its first command. */
  wake(): void;
  eval(script: string, keys: string[], args: string[]): Promise<unknown>;
  /** `lost` may be called any number of times. */
  subscriber(lost: (error?: unknown) => void): Subscriber;
}

interface Connection {
  connect(): Promise<unknown>;
  disconnect(): unknown;
  on(event: string | symbol, listener: (...args: unknown[]) => void): unknown;
}

interface Ioredis extends Connection {
  readonly status: string;
  readonly isCluster?: boolean;
  /** Since it was last ready. */
  readonly retryAttempts?: number;
  readonly options: { readonly retryStrategy?: unknown; readonly clusterRetryStrategy?: unknown };
  duplicate(...args: object[]): Ioredis;
  eval(script: string, keyCount: number, ...rest: string[]): Promise<unknown>;
  subscribe(channel: string): Promise<unknown>;
}

interface NodeRedis extends Connection {
  readonly isOpen: boolean;
  /** Clusters lack it before version 6. */
  readonly isReady?: boolean;
  duplicate(overrides: object): NodeRedis;
  eval(script: string, options: { keys: string[]; arguments: string[] }): Promise<unknown>;
  subscribe(channel: string, listener: (message: unknown) => void): Promise<unknown>;
  unsubscribe(channel: string, listener: (message: unknown) => void): Promise<unknown>;
  /** Only what `createSentinel()` returns has it. */
  getSentinelNode?(): unknown;
  /** Takes over from `disconnect` in version 5. */
  destroy?(): unknown;
  unref?(): void;
  /** Only clusters have these, in this form. */
  readonly masters?: unknown;
  sendCommand(firstKey: string | undefined, isReadonly: boolean, args: string[]): Promise<unknown>;
}

function fromIoredis(client: Ioredis): Client {
  return {
    status() {
      if (client.status === 'ready') return 'ready';
      if (client.status !== 'end') return client.status === 'wait' ? 'closed' : 'offline';
      // One that never reconnects ends in the same way whether it was closed or cut off.
      const strategy = client.options[client.isCluster ? 'clusterRetryStrategy' : 'retryStrategy'];
      return typeof strategy === 'function' && !client.retryAttempts ? 'closed' : 'offline';
    },
    wake() {
      if (client.status === 'wait') client.connect().catch(ignore);
    },
    eval: (script, keys, args) => client.eval(script, keys.length, ...keys, ...args),
    subscriber(lost) {
      const copy = client.isCluster
        ? client.duplicate([], { lazyConnect: true, clusterRetryStrategy: null })
        : client.duplicate({ lazyConnect: true, retryStrategy: null });
      copy.on('error', lost);
      copy.on('end', lost);
      return {
        async subscribe(channel, hear) {
          copy.on('message', (_channel, message) => hear(message));
          await copy.connect();
          await copy.subscribe(channel);
        },
        close() {
          if (copy.status !== 'end') copy.disconnect();
        },
      };
    },
  };
}

/** Whether each node-redis client lost its connection, which is how one that gave up differs from one that was closed. */
const cutOff = new WeakMap<NodeRedis, boolean>();

function watchConnection(client: NodeRedis): void {
  if (cutOff.has(client)) return;
  cutOff.set(client, false);
  // Unlike a listener for 'error', this leaves an error unhandled if the user has no listener.
  const { errorMonitor } = client.constructor as { errorMonitor?: symbol };
  if (errorMonitor) client.on(errorMonitor, () => cutOff.set(client, client.isReady === false));
  client.on('ready', () => cutOff.set(client, false));
}

/** A Sentinel client keeps a connection for subscribers, and moves it to each new master. */
function sentinelSubscriber(client: NodeRedis): Subscriber {
  let unsubscribe = (): Promise<unknown> | undefined => undefined;
  return {
    async subscribe(channel, hear) {
      await client.subscribe(channel, hear);
      // On a closed client, it would connect again.
      unsubscribe = () => (client.isOpen ? client.unsubscribe(channel, hear) : undefined);
    },
    close: () => void unsubscribe()?.catch(ignore),
  };
}

function fromNodeRedis(client: NodeRedis): Client {
  watchConnection(client);
  return {
    status() {
      if (!client.isOpen) return cutOff.get(client) ? 'offline' : 'closed';
      return client.isReady === false ? 'offline' : 'ready';
    },
    wake: ignore,
    eval(script, keys, args) {
      // The `eval` of a version 4 cluster overlooks the keys, and picks a node at random.
      return !client.destroy && client.masters
        ? client.sendCommand(keys[0], false, ['EVAL', script, String(keys.length), ...keys, ...args])
        : client.eval(script, { keys, arguments: args });
    },
    subscriber(lost) {
      if (client.getSentinelNode) return sentinelSubscriber(client);
      // Without the option, a cluster's copy would connect to every node.
      const copy = client.duplicate({ minimizeConnections: true });
      copy.on('error', lost);
      // Before version 6, a socket that is still connecting outlives `destroy()`.
      copy.unref?.();
      const destroy = async () => await (copy.destroy ? copy.destroy() : copy.disconnect());
      return {
        async subscribe(channel, hear) {
          await copy.connect();
          await copy.subscribe(channel, hear);
        },
        // It throws if the copy has closed already.
        close: () => void destroy().catch(ignore),
      };
    },
  };
}

export const readClient: Reader<Client> = (value, option, where) => {
  if (isObject(value) && typeof value.eval === 'function' && (value.duplicate ?? value.getSentinelNode)) {
    if (typeof value.status === 'string') return fromIoredis(value as unknown as Ioredis);
    if (typeof value.isOpen === 'boolean') return fromNodeRedis(value as unknown as NodeRedis);
  }
  // A URL may hold a password, so it stays out of the message.
  const shown = typeof value === 'string' ? value.replace(/\/\/.*@/s, '//…@') : value;
  const mend = 'give an ioredis Redis or Cluster, or a node-redis client, cluster or sentinel (not a pool)';
  return refuse(shown, option, where, isThenable(value) ? 'await it first' : mend);
};

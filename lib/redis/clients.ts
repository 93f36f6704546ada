// All that differs between ioredis and node-redis.
import { ignore, isObject, isThenable, refuse, type Reader } from '../checks.js';

/** A connection of the store's own, since a subscribed connection can do nothing else. */
export interface Subscriber {
  subscribe(channel: string, onMessage: (message: unknown) => void): Promise<void>;
  close(): void;
}

export interface Client {
  /** `'closed'` means that the user has closed the client or not yet connected it. `'offline'` is a fault. */
  status(): 'ready' | 'offline' | 'closed';
  /** Connects a client that was told to wait for its first command. */
  connectIfLazy(): void;
  eval(script: string, keys: string[], args: string[]): Promise<unknown>;
  /** Throws for a client without the method, such as a wrapper. */
  evalSha(sha: string, keys: string[], args: string[]): Promise<unknown>;
  /** `onLost` may be called any number of times. */
  subscriber(onLost: (error?: unknown) => void): Subscriber;
}

interface Connection {
  connect(): Promise<unknown>;
  disconnect(): unknown;
  on(event: string | symbol, listener: (...args: unknown[]) => void): unknown;
}

interface Ioredis extends Connection {
  readonly status: string;
  readonly isCluster?: boolean;
  /** The attempts to reconnect since the client was last ready. */
  readonly retryAttempts?: number;
  readonly options: { readonly retryStrategy?: unknown; readonly clusterRetryStrategy?: unknown };
  duplicate(...args: object[]): Ioredis;
  eval(script: string, keyCount: number, ...rest: string[]): Promise<unknown>;
  evalsha(sha: string, keyCount: number, ...rest: string[]): Promise<unknown>;
  subscribe(channel: string): Promise<unknown>;
}

interface NodeRedis extends Connection {
  readonly isOpen: boolean;
  /** Clusters lack this field before version 6. */
  readonly isReady?: boolean;
  duplicate(overrides: object): NodeRedis;
  eval(script: string, options: { keys: string[]; arguments: string[] }): Promise<unknown>;
  evalSha(sha: string, options: { keys: string[]; arguments: string[] }): Promise<unknown>;
  subscribe(channel: string, listener: (message: unknown) => void): Promise<unknown>;
  unsubscribe(channel: string, listener: (message: unknown) => void): Promise<unknown>;
  /** Only a client from `createSentinel()` has this method. */
  getSentinelNode?(): unknown;
  /** Takes over from `disconnect` in version 5. */
  destroy?(): unknown;
  unref?(): void;
  /** Only a cluster has `masters`, and a `sendCommand` with these parameters. */
  readonly masters?: unknown;
  sendCommand(firstKey: string | undefined, isReadonly: boolean, args: string[]): Promise<unknown>;
}

function fromIoredis(client: Ioredis): Client {
  return {
    status() {
      if (client.status === 'ready') return 'ready';
      if (client.status === 'wait') return 'closed';
      if (client.status !== 'end') return 'offline';
      // A client that never reconnects ends in the same way whether it was closed or cut off, so it counts as cut off.
      const strategy = client.options[client.isCluster ? 'clusterRetryStrategy' : 'retryStrategy'];
      const wasClosedByUser = typeof strategy === 'function' && !client.retryAttempts;
      return wasClosedByUser ? 'closed' : 'offline';
    },
    connectIfLazy() {
      if (client.status === 'wait') client.connect().catch(ignore);
    },
    eval: (script, keys, args) => client.eval(script, keys.length, ...keys, ...args),
    evalSha: (sha, keys, args) => client.evalsha(sha, keys.length, ...keys, ...args),
    subscriber(onLost) {
      const copy = client.isCluster
        ? client.duplicate([], { lazyConnect: true, clusterRetryStrategy: null })
        : client.duplicate({ lazyConnect: true, retryStrategy: null });
      copy.on('error', onLost);
      copy.on('end', onLost);
      return {
        async subscribe(channel, onMessage) {
          copy.on('message', (_channel, message) => onMessage(message));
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

/** Whether each node-redis client lost its connection. Nothing else tells a client that gave up from a closed client. */
const hasLostConnection = new WeakMap<NodeRedis, boolean>();

function watchConnection(client: NodeRedis): void {
  if (hasLostConnection.has(client)) return;
  hasLostConnection.set(client, false);
  // Unlike a listener for 'error', this leaves an error unhandled if the user has no listener.
  const { errorMonitor } = client.constructor as { errorMonitor?: symbol };
  if (errorMonitor) client.on(errorMonitor, () => hasLostConnection.set(client, client.isReady === false));
  client.on('ready', () => hasLostConnection.set(client, false));
}

/** A Sentinel client keeps a connection for subscribers, and moves that connection to each new master. */
function sentinelSubscriber(client: NodeRedis): Subscriber {
  let unsubscribe = (): Promise<unknown> | undefined => undefined;
  return {
    async subscribe(channel, onMessage) {
      await client.subscribe(channel, onMessage);
      // Unsubscribing would make a closed client connect again.
      unsubscribe = () => (client.isOpen ? client.unsubscribe(channel, onMessage) : undefined);
    },
    close: () => void unsubscribe()?.catch(ignore),
  };
}

function fromNodeRedis(client: NodeRedis): Client {
  watchConnection(client);
  // The `eval` and `evalSha` of a version 4 cluster overlook the keys, and pick a node at random.
  const isVersion4Cluster = !client.destroy && Boolean(client.masters);
  const sendByKey = (command: string[], keys: string[], args: string[]) => {
    const isReadonly = false;
    return client.sendCommand(keys[0], isReadonly, [...command, String(keys.length), ...keys, ...args]);
  };
  return {
    status() {
      if (!client.isOpen) return hasLostConnection.get(client) ? 'offline' : 'closed';
      return client.isReady === false ? 'offline' : 'ready';
    },
    connectIfLazy: ignore,
    eval(script, keys, args) {
      if (isVersion4Cluster) return sendByKey(['EVAL', script], keys, args);
      return client.eval(script, { keys, arguments: args });
    },
    evalSha(sha, keys, args) {
      if (isVersion4Cluster) return sendByKey(['EVALSHA', sha], keys, args);
      return client.evalSha(sha, { keys, arguments: args });
    },
    subscriber(onLost) {
      if (client.getSentinelNode) return sentinelSubscriber(client);
      // Without the option, a cluster's copy would connect to every node.
      const copy = client.duplicate({ minimizeConnections: true });
      copy.on('error', onLost);
      // Before version 6, a socket that is still connecting outlives `destroy()`.
      copy.unref?.();
      const destroy = async () => await (copy.destroy ? copy.destroy() : copy.disconnect());
      return {
        async subscribe(channel, onMessage) {
          await copy.connect();
          await copy.subscribe(channel, onMessage);
        },
        // node-redis throws if the copy has closed already.
        close: () => void destroy().catch(ignore),
      };
    },
  };
}

function canRunScriptsAndSubscribe(client: Record<PropertyKey, unknown>): boolean {
  return typeof client.eval === 'function' && Boolean(client.duplicate ?? client.getSentinelNode);
}

export const readClient: Reader<Client> = (value, option, where) => {
  if (isObject(value) && canRunScriptsAndSubscribe(value)) {
    if (typeof value.status === 'string') return fromIoredis(value as unknown as Ioredis);
    if (typeof value.isOpen === 'boolean') return fromNodeRedis(value as unknown as NodeRedis);
  }
  // A URL may hold a password, so the credentials stay out of the message.
  const shown = typeof value === 'string' ? value.replace(/\/\/.*@/s, '//…@') : value;
  const mend = 'give an ioredis Redis or Cluster, or a node-redis client, cluster or sentinel (not a pool)';
  return refuse(shown, option, where, isThenable(value) ? 'await it first' : mend);
};

// Members of a fleet, within this process or in their own.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { Cluster, Redis } from 'ioredis';
import { createClient, createCluster } from 'redis';
import sinon from 'sinon';
import * as source from '../../../../lib/index.js';
import { redisStore } from '../../../../lib/redis/index.js';
import { freshName, never, rejection, type Tracked } from '../../../support/index.js';
import { eventually, HOST, kill, startRedis, startRelay, type RedisServer } from './server.js';

export const KINDS = ['ioredis', 'node-redis'] as const;
type Kind = (typeof KINDS)[number];

const ignore = () => undefined;
const load = createRequire(__filename);

/** A name means one circuit in each copy of the core, so a fresh copy stands in for another process. */
function freshCore(): typeof source {
  const folder = dirname(load.resolve('steadycall'));
  for (const path of Object.keys(load.cache)) {
    if (path.startsWith(folder)) Reflect.deleteProperty(load.cache, path);
  }
  return load('steadycall');
}

/** A client that reconnects quickly. A node-redis one is not connected yet. */
function makeClient(kind: Kind, port: number, clustered: boolean, options: object) {
  const address = { host: HOST, port };
  const socket = { ...address, reconnectStrategy: 50 };
  return {
    ioredis: () =>
      clustered
        ? new Cluster([address], options)
        : new Redis({ ...address, retryStrategy: () => 50, ...options }),
    'node-redis': () =>
      clustered
        ? createCluster({ rootNodes: [{ socket }], ...options })
        : createClient({ socket, ...options }),
  }[kind]();
}

interface Joining {
  kind?: Kind;
  port?: number;
  clustered?: boolean;
  client?: object;
  /** A client of the test's own making, in place of `port`, `clustered` and `client`. */
  made?: object;
  circuit?: source.CircuitOptions;
  prefix?: string;
  /** `false` leaves connecting, and `ready()`, to the test. */
  ready?: boolean;
}

export type Member = Awaited<ReturnType<ReturnType<typeof useFleet>['join']>>;

/** Gives each test a Redis, a prefix and a circuit name of its own, and clears up after it. */
export function useFleet(defaultKind: Kind = 'ioredis') {
  let cleanUps: (() => unknown)[] = [];
  let members = 0;

  const fleet = {
    redis: undefined as unknown as RedisServer,
    name: '',
    prefix: '',
    /** What was written to stderr. */
    reports: [] as string[],
    key: (part: string) => `${fleet.prefix}:{circuits}:${part}`,
    id: () => JSON.stringify([fleet.name]),
    record: async () => JSON.parse((await fleet.redis.cli('HGET', fleet.key('records'), fleet.id())) || '{}'),
    atEnd: (cleanUp: () => unknown) => cleanUps.unshift(cleanUp),

    async join({ kind = defaultKind, port = fleet.redis.port, ready = true, ...joining }: Joining = {}) {
      const core = members++ === 0 ? source : freshCore();
      const client: Tracked['value'] =
        joining.made ?? makeClient(kind, port, joining.clustered ?? false, joining.client ?? {});
      client.on('error', ignore);
      const store = redisStore(client, { prefix: joining.prefix ?? fleet.prefix });
      fleet.atEnd(async () => {
        await store.close();
        if (kind === 'ioredis') client.disconnect();
        else if (client.isOpen) await client.destroy();
      });
      if (ready && kind === 'node-redis') await client.connect();
      // On a busy machine, connecting could use up the time that `ready()` allows.
      if (ready && kind === 'ioredis') await eventually(() => client.status === 'ready');
      if (ready) await store.ready();
      const circuit = core.getCircuit(fleet.name, { trip: 1, resetAfter: '1m', ...joining.circuit, store });
      return { core, client, store, circuit };
    },

    /** A member whose way to Redis can be disturbed. */
    async joinByRelay(joining: Joining = {}) {
      const relay = await startRelay(fleet.redis.port);
      fleet.atEnd(relay.close);
      return { ...(await fleet.join({ ...joining, port: relay.port })), relay };
    },

    /** A member in a process of its own, which runs the built package, or the one in the folder `build`. */
    async spawn(kind: Kind, settings: { circuit?: object; skew?: number; build?: string } = {}) {
      const { name, prefix, redis } = fleet;
      const given = JSON.stringify({ kind, name, prefix, host: HOST, port: redis.port, ...settings });
      const child = fork(join(__dirname, 'worker.cjs'), [given], { execArgv: [], silent: true });
      fleet.atEnd(() => kill(child));
      let stderr = '';
      child.stderr?.on('data', (data) => (stderr += String(data)));
      const died = once(child, 'exit').then(() => Promise.reject(new Error(`A worker ended: ${stderr}`)));
      const reply = async () => (await Promise.race([once(child, 'message'), died]))[0];
      const stateAtStart = await reply();
      return {
        child,
        stateAtStart,
        stderr: () => stderr,
        ask(order: string, ...args: unknown[]) {
          child.send([order, ...args]);
          return reply();
        },
      };
    },
  };

  beforeEach(async () => {
    Object.assign(fleet, { name: freshName(), prefix: freshName(), reports: [], redis: await startRedis() });
    members = 0;
    cleanUps = [fleet.redis.remove];
    for (const level of ['error', 'warn'] as const) {
      sinon.stub(console, level).callsFake((line) => fleet.reports.push(line));
    }
  });

  afterEach(async () => {
    for (const cleanUp of cleanUps) await cleanUp();
  });

  return fleet;
}

export const fail = ({ circuit }: Pick<Member, 'circuit'>) =>
  rejection(circuit.run(() => Promise.reject(new Error('boom'))));

export const allReach = (state: string, ...members: Pick<Member, 'circuit'>[]) =>
  eventually(() => {
    const states = members.map(({ circuit }) => circuit.state);
    if (states.some((one) => one !== state)) throw new Error(`Expected ${state}, found ${states.join()}`);
  });

/** Starts a call that the test settles. `admitted` says whether it was let through. */
export function startCall({ circuit }: Pick<Member, 'circuit'>, signal?: AbortSignal) {
  let succeed: (value?: unknown) => void = ignore;
  let failWith: (error: Error) => void = ignore;
  let admit: (admitted: boolean) => void = ignore;
  const admitted = new Promise<boolean>((resolve) => (admit = resolve));
  const method = () => {
    admit(true);
    return new Promise((resolve, reject) => ([succeed, failWith] = [resolve, reject]));
  };
  const ended: Promise<Tracked['value']> = circuit.run(method, { signal }).catch((error: unknown) => {
    admit(false);
    return error;
  });
  return {
    admitted,
    ended,
    succeed: () => (succeed(), ended),
    fail: () => (failWith(new Error('boom')), ended),
  };
}

/** Makes a probe due now, in a period so long that no lease runs out during a test. */
export async function makeProbeDue(first: Member, ...others: Member[]) {
  const snapshot = { version: 1, state: 'open', failures: 0, openUntil: 0, period: 60_000, openings: 1 };
  first.circuit.restore(snapshot);
  await first.store.ready();
  await allReach('half-open', first, ...others);
}

/** A method that always fails, with a circuit for each key. */
export function keyed({ core, store }: Member, name: string, options = {}) {
  class Hosts {
    async call(_host: string) {
      throw new Error('boom');
    }
  }
  const guard = core.CircuitMethod({ name, store, trip: 1, resetAfter: '1m', key: String, ...options });
  core.decorate(Hosts, { call: guard });
  const hosts = new Hosts();
  return {
    call: (key: string) => rejection(hosts.call(key)),
    of: (key: string) => core.circuitOf(hosts, 'call', key),
  };
}

/** The methods by which either kind of client runs a script. */
const scriptMethodsOf = (client) => ['eval', 'evalsha', 'evalSha'].filter((method) => method in client);

/** Counts the scripts that `client` is asked to run, whole or by their SHA-1. */
export function spyOnScripts(client) {
  const sent = sinon.spy();
  for (const method of scriptMethodsOf(client)) {
    const send = client[method].bind(client);
    sinon.stub(client, method).callsFake((...args) => {
      sent();
      return send(...args);
    });
  }
  return sent;
}

/** Has `client` drop every script, and never settle its promise. */
export function dropScripts(client) {
  const stubs = scriptMethodsOf(client).map((method) => sinon.stub(client, method).returns(never()));
  return {
    hasDropped: () => stubs.some(({ called }) => called),
    restore: () => stubs.forEach((stub) => stub.restore()),
  };
}

import { expect } from 'chai';
import { Redis } from 'ioredis';
import { createClient } from 'redis';
import { createClient as createClient5 } from 'redis5';
import sinon from 'sinon';
import { fakeLogger, rejection, runScript, sleep } from '../../support/index.js';
import { allReach, fail, KINDS, makeProbeDue, useFleet } from './support/fleet.js';
import { ACL_COMMANDS, ISOLATE_SCRIPT } from './support/manual.js';
import { limited } from './support/limits.js';
import {
  eventually,
  formCluster,
  HOST,
  startRedis,
  startReplica,
  type RedisServer,
} from './support/server.js';

describe('store.status()', () => {
  const fleet = useFleet();

  for (const kind of KINDS) {
    it(`follows an outage under ${kind}`, async () => {
      const { store, circuit } = await fleet.join({ kind });
      expect(store.status()).to.deep.equal({ state: 'shared', unsent: 0 });
      await fleet.redis.stop();
      await eventually(() => store.status().state === 'alone');
      circuit.open();
      circuit.isolate();
      expect(store.status().unsent).to.equal(1);
      expect(store.status().error).to.be.instanceOf(Error);
      await fleet.redis.start();
      await eventually(() => expect(store.status()).to.deep.equal({ state: 'shared', unsent: 0 }));
      await store.close();
      expect(store.status()).to.deep.equal({ state: 'alone', unsent: 0 });
      circuit.close();
      expect(store.status()).to.deep.equal({ state: 'alone', unsent: 1 });
    });
  }

  it('is alone until Redis has answered, and counts a change that is on its way', async () => {
    const { store, circuit } = await fleet.join({ ready: false });
    expect(store.status().state).to.equal('alone');
    await eventually(() => store.status().state === 'shared');
    circuit.isolate();
    expect(store.status()).to.deep.equal({ state: 'shared', unsent: 1 });
  });
});

describe("the manual's script that isolates a circuit", () => {
  const fleet = useFleet();
  const run = (port: number) =>
    runScript(`${ISOLATE_SCRIPT}; exports.isolatePayments('redis://${HOST}:${port}')`);

  it('succeeds when Redis takes the change', async () => {
    expect(await run(fleet.redis.port)).to.deep.equal({ code: 0, stdout: '', stderr: '' });
    expect(await fleet.redis.cli('HGET', 'shop:{circuits}:records', '["payments"]')).to.include('isolated');
  });

  async function expectFailure(port: number, cause: string) {
    const { code, stderr } = await run(port);
    expect(code).to.equal(1);
    expect(stderr).to.include(cause);
  }

  it('fails against a replica', async () => {
    const replica = await startReplica(fleet.redis);
    fleet.atEnd(replica.remove);
    await expectFailure(replica.port, 'READONLY');
  });

  it('fails against a full server', async () => {
    await fleet.redis.cli('CONFIG', 'SET', 'maxmemory', 1);
    await expectFailure(fleet.redis.port, 'OOM');
  });

  it('fails when there is no server', async () => {
    await fleet.redis.stop();
    await expectFailure(fleet.redis.port, 'ECONNREFUSED');
  });
});

describe('reports of outages', () => {
  const fleet = useFleet();

  for (const kind of KINDS) {
    it(`go on after a refused subscription, under ${kind}`, async () => {
      await fleet.redis.cli('ACL', 'SETUSER', 'default', 'resetchannels');
      const a = await fleet.joinByRelay({ kind });
      for (const count of [2, 3]) {
        a.relay.cut();
        await eventually(() => fleet.reports.length === count);
        a.relay.mend();
        await eventually(() => a.store.status().state === 'shared');
      }
      await a.store.ready();
      expect(fleet.reports.map((line) => line.includes('NOPERM'))).to.deep.equal([true, false, false]);
    });
  }

  it("go to the process's logger, or to a circuit's, in place of stderr", async () => {
    const [a, b] = [await fleet.join(), await fleet.join()];
    const loggers = [fakeLogger(), fakeLogger()] as const;
    a.core.configure({ logger: loggers[0] });
    class Api {
      async get() {}
    }
    b.core.decorate(Api, { get: b.core.CircuitMethod({ name: fleet.name }) });
    const api = new Api();
    b.core.configure(api, { logger: loggers[1] });
    await api.get();
    await fleet.redis.stop();
    await eventually(() => loggers[1].lines.length > 0);
    await eventually(() => loggers[0].lines.length === 2);
    expect(loggers[1].lines.join()).to.include(
      `sharing circuits through Redis under '${fleet.prefix}' failed`,
    );
    expect(fleet.reports).to.deep.equal([]);
  });

  const socket = () => ({ host: HOST, port: fleet.redis.port });
  const neverReconnecting = {
    'node-redis 6': () => createClient({ socket: { ...socket(), reconnectStrategy: false } }),
    'node-redis 5': () => createClient5({ socket: { ...socket(), reconnectStrategy: false } }),
    'node-redis, by a function': () =>
      createClient({ socket: { ...socket(), reconnectStrategy: () => new Error('no') } }),
    ioredis: () => new Redis({ ...socket(), retryStrategy: null }),
    'ioredis, by a function': () => new Redis({ ...socket(), retryStrategy: () => null }),
  };
  for (const [title, make] of Object.entries(neverReconnecting)) {
    it(`cover a client that gives up: ${title}`, async () => {
      const a = await fleet.join({ kind: title.startsWith('io') ? 'ioredis' : 'node-redis', made: make() });
      await fleet.redis.stop();
      await eventually(() => fleet.reports.length === 1);
      expect(a.store.status().state).to.equal('alone');
    });
  }

  it('leave out a client that its user has closed', async () => {
    const members = [
      await fleet.join(),
      await fleet.join({ kind: 'node-redis', made: neverReconnecting['node-redis 6']() }),
    ];
    for (const { client } of members) await client.quit();
    await eventually(async () => (await fleet.redis.cli('PUBSUB', 'CHANNELS')) === '');
    expect(fleet.reports).to.deep.equal([]);
  });

  it('back off from a subscription that is refused, and take it up once it is allowed', async () => {
    await fleet.redis.cli('ACL', 'SETUSER', 'default', 'resetchannels');
    const a = await fleet.join();
    const opened = sinon.spy(a.client, 'duplicate');
    await sleep(6000);
    expect(opened.callCount).to.be.at.most(2);
    await fleet.redis.cli('ACL', 'SETUSER', 'default', 'allchannels');
    await eventually(async () => (await fleet.redis.cli('PUBSUB', 'CHANNELS')) === fleet.key('changes'));
  });
});

describe("the manual's ACL", () => {
  const fleet = useFleet();
  const login = { username: 'app', password: 'secret' };
  const allow = (commands: string[], pattern: string, server = fleet.redis) =>
    server.cli(
      'ACL',
      'SETUSER',
      'app',
      'on',
      '>secret',
      `~${pattern}`,
      `&${pattern}`,
      ...commands.map((one) => `+${one}`),
    );

  async function shareEverything(database: number) {
    const a = await fleet.join({ client: { ...login, db: database }, circuit: { probes: 2 } });
    const b = await fleet.join({
      kind: 'node-redis',
      client: { ...login, database },
      circuit: { probes: 2 },
    });
    await fail(a);
    await allReach('open', b);
    await makeProbeDue(b, a);
    for (const { circuit } of [a, b]) await circuit.run(() => 'probe');
    await allReach('closed', a, b);
    a.circuit.isolate();
    await allReach('isolated', b);
    await b.store.ready();
  }

  it('is enough for both clients, on a database of their own', async () => {
    await allow(ACL_COMMANDS, `${fleet.prefix}:*`);
    await shareEverything(3);
    const { core, store } = await fleet.join({ client: { ...login, db: 3 } });
    await core.retry(() => 1, { rateLimit: core.rateLimit({ name: 'api', store, limit: 1, per: '1m' }) });
    expect(store.status().state).to.equal('shared');
    expect(fleet.reports).to.deep.equal([]);
    expect(await fleet.redis.cli('INFO', 'keyspace'))
      .to.include('db3:')
      .and.not.include('db0:');
  });

  it('is enough for both clients on a cluster, even while a slot moves', async () => {
    const start = () => startRedis({ clustered: true });
    const nodes = [await start(), await start(), await start()] as const;
    for (const node of nodes) fleet.atEnd(node.remove);
    await formCluster([...nodes]);
    for (const node of nodes) await allow(ACL_COMMANDS, `${fleet.prefix}:*`, node);
    const cluster = { port: nodes[0].port, clustered: true };
    const a = await fleet.join({ ...cluster, client: { redisOptions: login } });
    const b = await fleet.join({ ...cluster, kind: 'node-redis', client: { defaults: login } });
    await fail(a);
    await allReach('open', b);

    async function shareQuota(name: string) {
      const size = { name, limit: 2, per: '1h', maxWait: 0 } as const;
      for (const member of [a, b]) await limited(member, size).call();
      for (const member of [a, b])
        expect((await rejection(limited(member, size).call())).name).to.equal('ThrottledError');
    }
    await shareQuota('before');
    const slot = Number(await nodes[0].cli('CLUSTER', 'KEYSLOT', '{limits}'));
    const owner = Math.floor(slot / 5462);
    const [from, to] = [nodes[owner], nodes[(owner + 1) % 3]] as [RedisServer, RedisServer];
    await to.cli('CLUSTER', 'SETSLOT', slot, 'IMPORTING', await from.cli('CLUSTER', 'MYID'));
    await from.cli('CLUSTER', 'SETSLOT', slot, 'MIGRATING', await to.cli('CLUSTER', 'MYID'));
    await from.cli('MIGRATE', HOST, to.port, `${fleet.prefix}:{limits}:["before"]`, 0, 5000);
    for (const member of [a, b]) {
      const late = limited(member, { name: 'before', limit: 2, per: '1h', maxWait: 0 });
      expect((await rejection(late.call())).name).to.equal('ThrottledError');
    }
    expect([a.store.status().state, b.store.status().state, fleet.reports]).to.deep.equal([
      'shared',
      'shared',
      [],
    ]);
  });

  it('has not grown for circuits on database 0 since the first release', async () => {
    const first =
      'EVAL SUBSCRIBE PUBLISH TIME EXISTS PERSIST PEXPIREAT HGET HSET HDEL HSCAN XADD XRANGE XREVRANGE ZADD ZREM ZRANGE ZRANGEBYSCORE';
    await allow(first.split(' '), fleet.key('*'));
    await shareEverything(0);
    expect(fleet.reports.filter((line) => line.startsWith('steadycall'))).to.deep.equal([]);
  });
});

import { expect } from 'chai';
import { RESP_TYPES } from 'redis';
import { redisStore } from '../../../lib/redis/index.js';
import { sleep } from '../../support/index.js';
import { allReach, dropScripts, fail, keyed, KINDS, spyOnScripts, useFleet } from './support/fleet.js';
import { eventually, formCluster, startRedis, type RedisServer } from './support/server.js';

for (const kind of KINDS) {
  describe(`redisStore with ${kind}`, () => {
    const fleet = useFleet(kind);

    it('shares opening, closing and isolating, each announced once', async () => {
      const [a, b] = [await fleet.join(), await fleet.join()];
      const heard = [a, b].map(({ circuit }) => {
        const states: string[] = [];
        circuit.configure({ onStateChange: ({ to }) => states.push(to) });
        return states;
      });
      await fail(a);
      await allReach('open', a, b);
      expect((await fail(b)).retryAfter).to.be.within(40_000, 60_000);
      b.circuit.close();
      await allReach('closed', a, b);
      a.circuit.isolate();
      await allReach('isolated', a, b);
      await Promise.all([a.store.ready(), b.store.ready()]);
      for (const states of heard) expect(states).to.deep.equal(['open', 'closed', 'isolated']);
      expect(fleet.reports).to.deep.equal([]);
    });

    it('shares by message, with no wait for a check', async () => {
      const [a, b] = [await fleet.join(), await fleet.join()];
      a.circuit.open();
      await allReach('open', b);
      await b.store.ready();
      dropScripts(b.client);
      a.circuit.isolate();
      await allReach('isolated', b);
    });

    it('refuses the first call of a member that starts later', async () => {
      const a = await fleet.join();
      await fail(a);
      await a.store.ready();
      expect((await fail(await fleet.join())).name).to.equal('CircuitOpenError');
    });

    it('sends nothing for calls on a closed circuit', async () => {
      const a = await fleet.join({ circuit: { trip: 2 } });
      const sent = spyOnScripts(a.client);
      // Only microtasks run here, so no check can fall among them.
      for (let n = 0; n < 200; n++) await (n % 2 ? fail(a) : a.circuit.run(async () => n));
      expect(sent.callCount).to.equal(0);
      await a.store.ready();
      expect(await fleet.redis.cli('DBSIZE')).to.equal('0');
    });

    it('takes a client that connects later, without a report', async () => {
      const a = await fleet.join();
      a.circuit.isolate();
      const b = await fleet.join({ ready: false, client: { lazyConnect: true, enableOfflineQueue: false } });
      await sleep(100);
      await b.client.connect();
      await allReach('isolated', b);
      expect(fleet.reports).to.deep.equal([]);
    });

    it('sends the last change on close(), leaves the client open, and works alone afterwards', async () => {
      const [a, b] = [await fleet.join({ circuit: { resetAfter: 0 } }), await fleet.join()];
      a.circuit.isolate();
      await Promise.all([a.store.close(), a.store.close(), a.store.ready()]);
      expect((await fleet.record()).state).to.equal('isolated');
      expect(await a.client.ping()).to.equal('PONG');
      await eventually(async () =>
        (await fleet.redis.cli('PUBSUB', 'NUMSUB', fleet.key('changes'))).endsWith('\n1'),
      );
      a.circuit.close();
      await fail(a);
      expect(await a.circuit.run(() => 'probe')).to.equal('probe');
      await b.store.ready();
      expect([a.circuit.state, b.circuit.state]).to.deep.equal(['closed', 'isolated']);
    });

    const settings = {
      ioredis: [
        { protocol: 2 },
        { protocol: 3, replyMapping: 'resp3', stringNumbers: true, enableAutoPipelining: true },
      ],
      'node-redis': [
        { RESP: 2 },
        { RESP: 3, commandOptions: { typeMapping: { [RESP_TYPES.BLOB_STRING]: Buffer } } },
      ],
    }[kind];

    it('works across protocols and reply types', async () => {
      const [a, b] = [await fleet.join({ client: settings[0] }), await fleet.join({ client: settings[1] })];
      await fail(a);
      await allReach('open', b);
      b.circuit.close();
      await allReach('closed', a);
      expect(fleet.reports).to.deep.equal([]);
    });

    it("honours the client's keyPrefix", async () => {
      const client = { keyPrefix: 'app:' };
      const [a, b] = [await fleet.join({ client }), await fleet.join({ client })];
      await fail(a);
      await allReach('open', b);
      expect(await fleet.redis.cli('EXISTS', `app:${fleet.key('records')}`)).to.equal('1');
    });
  });
}

describe('redisStore', () => {
  const fleet = useFleet();

  it('keeps prefixes and databases apart', async () => {
    const a = await fleet.join();
    const others = [await fleet.join({ prefix: 'other' }), await fleet.join({ client: { db: 1 } })];
    for (const { circuit, store } of others) {
      circuit.close();
      await store.ready();
    }
    for (const change of ['open', 'isolate'] as const) {
      a.circuit[change]();
      await a.store.ready();
    }
    for (const { store } of others) await store.ready();
    expect(others.map(({ circuit }) => circuit.state)).to.deep.equal(['closed', 'closed']);
  });

  it('connects a lazy client for ready()', async () => {
    const a = await fleet.join({ ready: false, client: { lazyConnect: true } });
    await sleep(100);
    expect(a.client.status).to.equal('wait');
    await a.store.ready();
    await eventually(() => a.client.status === 'ready');
  });

  it("uses the prefix 'steadycall' by default, and shares the state of a circuit that moves to it", async () => {
    const a = await fleet.join();
    a.circuit.isolate();
    const store = redisStore(a.client);
    fleet.atEnd(() => store.close());
    expect(a.core.getCircuit(fleet.name, { store }).state).to.equal('isolated');
    await allReach('isolated', await fleet.join({ prefix: 'steadycall' }));
  });

  it('shares what a listener does about the state that a circuit starts in', async () => {
    const [a, b] = [await fleet.join(), await fleet.join()];
    await keyed(a, 'hosts').call('x');
    await a.store.ready();
    await b.store.ready();
    const hosts = keyed(b, 'hosts', { onStateChange: () => hosts.of('x').isolate() });
    await hosts.call('x');
    await allReach('isolated', { circuit: keyed(a, 'hosts').of('x') });
  });

  it('serves two copies of the package from one store', async () => {
    const [a, b] = [await fleet.join(), await fleet.join()];
    const [one, two] = [a, b].map(({ core }) => core.getCircuit(`${fleet.name} too`, { store: a.store }));
    one?.isolate();
    await eventually(() => two?.state === 'isolated');
  });

  it('takes any text as a key, and confuses no two', async () => {
    const [a, b] = [await fleet.join(), await fleet.join({ kind: 'node-redis' })];
    const long = 'x'.repeat(100_000);
    const pairs = [
      ['', ' '],
      ['{a}', '{}'],
      ['a:b', 'a","b'],
      ['line\r\nbreak', 'line\nbreak'],
      ['\ud800', '\ud801'],
      ['\udc00', '\ufffd'],
      ['😀', '\\ud83d\\ude00'],
      ['\0', '\0\0'],
      ['__proto__', 'constructor'],
      ["') return 1 --", ']]'],
      [`${long}1`, `${long}2`],
    ] as const;
    const name = `${fleet.name} {}:\n\ud800`;
    const [here, there] = [keyed(a, name), keyed(b, name)];
    for (const [key] of pairs) await here.call(key);
    await a.store.ready();
    await b.store.ready();
    for (const keys of pairs)
      expect(keys.map((key) => there.of(key).state)).to.deep.equal(['open', 'closed']);
    expect(b.core.getCircuit(name).state).to.equal('closed');
  });

  it('gives a key that maxKeys dropped its shared state again', async () => {
    const hosts = keyed(await fleet.join(), `${fleet.name} hosts`, { maxKeys: 1 });
    for (const key of ['x', 'y', 'z']) hosts.of(key).isolate();
    await eventually(async () => (await fleet.redis.cli('HLEN', fleet.key('records'))) === '3');
    await allReach('isolated', { circuit: hosts.of('x') });
    expect(hosts.of('new').state).to.equal('closed');
  });

  it('catches up on more changes than one page, or the whole log, holds', async () => {
    const [a, b] = [await fleet.join(), await fleet.joinByRelay()];
    const [here, there] = [keyed(a, `${fleet.name} hosts`), keyed(b, `${fleet.name} hosts`)];
    a.circuit.open();
    await allReach('open', b);
    for (const count of [250, 1500]) {
      const keys = Array.from({ length: count }, (_, n) => `${count} ${n}`);
      b.relay.cut();
      for (const key of keys) here.of(key).isolate();
      await a.store.ready();
      b.relay.mend();
      await eventually(() => keys.every((key) => there.of(key).state === 'isolated'));
    }
    expect(Number(await fleet.redis.cli('XLEN', fleet.key('log')))).to.be.below(1200);
  });

  it('shares a period of any length', async () => {
    const [a, b] = [
      await fleet.join({ circuit: { resetAfter: Number.MAX_SAFE_INTEGER } }),
      await fleet.join(),
    ];
    await fail(a);
    await allReach('open', b);
    expect((await fail(b)).retryAfter).to.be.above(9e11);
  });
});

describe('redisStore on a cluster of three', () => {
  const fleet = useFleet();
  const nodes: RedisServer[] = [];

  before(async () => {
    while (nodes.length < 3) nodes.push(await startRedis({ clustered: true }));
    await formCluster(nodes);
  });
  after(() => Promise.all(nodes.map((node) => node.remove())));

  for (const prefix of ['plain', '{a}', '{b}', 'odd{']) {
    it(`shares between both clients under the prefix ${prefix}`, async () => {
      const join = (kind, node) =>
        fleet.join({ kind, prefix, port: node.port, clustered: true, circuit: { resetAfter: 300 } });
      const [a, b] = [await join('ioredis', nodes[0]), await join('node-redis', nodes[1])];
      a.circuit.isolate();
      await allReach('isolated', b);
      b.circuit.close();
      await allReach('closed', a);
      await fail(b);
      await allReach('half-open', a, b);
      await eventually(() => a.circuit.run(() => 'probe'));
      await allReach('closed', a, b);
      const limits = [a, b].map(({ core, store }) => {
        const rateLimit = core.rateLimit({
          name: 'api',
          store,
          limit: 1,
          per: '1m',
          key: String,
          maxWait: 0,
        });
        const call = core.retriable(async (_key: string) => 'ran', { rateLimit, attempts: 1 });
        return () => Promise.allSettled(['x', '{y}', 'z'].map((key) => call(key)));
      });
      for (const [index, callAll] of limits.entries()) {
        expect((await callAll()).map(({ status }) => status)).to.deep.equal(
          Array(3).fill(index ? 'rejected' : 'fulfilled'),
        );
      }
      expect(fleet.reports).to.deep.equal([]);

      await Promise.all([a.store.close(), b.store.close()]);
      for (const node of nodes) await eventually(async () => (await node.cli('PUBSUB', 'CHANNELS')) === '');
    });
  }
});

import { expect } from 'chai';
import { skipWaits } from '../../../lib/testing/index.js';
import fixture from '../../fixtures/redis-limit-v1.json';
import { errorWith, expectConfigError, expectRefused, rejection, sleep } from '../../support/index.js';
import { KINDS, spyOnScripts, useFleet } from './support/fleet.js';
import { busiest, limited } from './support/limits.js';
import { eventually } from './support/server.js';

describe('one rate limit for a fleet', () => {
  const fleet = useFleet();
  const pair = async (options = {}, policy = {}) =>
    [
      limited(await fleet.join(), options, policy),
      limited(await fleet.join({ kind: 'node-redis' }), options, policy),
    ] as const;
  const key = (...id: string[]) => `${fleet.prefix}:{limits}:${JSON.stringify(id)}`;

  it('holds across four processes whose clocks disagree, and lets each have its turn', async () => {
    const workers = await Promise.all(
      [0, 1, 2, 3].map((n) => fleet.spawn(n % 2 ? 'ioredis' : 'node-redis', { skew: n * 1e9 })),
    );
    const starts: number[][] = await Promise.all(
      workers.map((worker) => worker.ask('burst', { limit: 40, per: '1s' }, 80)),
    );
    expect(starts.flat().length).to.equal(320);
    expect(busiest(starts.flat(), 1000)).to.equal(40);
    const leastTime = (320 / 40 - 1) * 1000;
    expect(Math.max(...starts.flat()) - Math.min(...starts.flat())).to.be.below(1.2 * leastTime);
    const firstToEnd = Math.min(...starts.map((times) => Math.max(...times)));
    for (const times of starts) expect(times.filter((time) => time <= firstToEnd).length).to.be.at.least(20);
    expect(workers.map((worker) => worker.stderr()).join('')).to.equal('');
  });

  it('lets one busy process have all of it', async () => {
    const [a, b] = await pair({ limit: 40, per: '1m', maxWait: '10s' });
    await b.call();
    await a.burst(39);
    await eventually(async () => expect((await rejection(b.call())).retryAfter).to.be.within(45_000, 61_500));
    expect([a.limit.stats().available, b.limit.stats().available]).to.deep.equal([0, 0]);
  });

  it('does not starve a large cost behind a stream of small ones', async () => {
    const [small, large] = await pair({ limit: 10, per: 200 });
    const stream = small.burst(200, 0.7);
    await sleep(50);
    await large.call(10);
    expect(small.starts.length).to.be.below(100);
    await stream;
    expect(busiest([...small.starts, ...large.starts], 200)).to.be.at.most(10 + 1e-9);
  });

  it('spaces calls evenly', async () => {
    const [a, b] = await pair({ limit: 1, per: 20 });
    await Promise.all([a.burst(30), b.burst(30)]);
    expect(busiest([...a.starts, ...b.starts], 20)).to.equal(1);
  });

  it('holds two limits at once, in whatever order each process made them', async () => {
    const sizes = [
      { name: 'requests', limit: 6, per: 200 },
      { name: 'tokens', limit: 100, per: 300, cost: (cost: number) => cost },
    ];
    const starts: [number, number][] = [];
    const members = [await fleet.join(), await fleet.join(), await fleet.join()];
    await Promise.all(
      members.flatMap(({ core, store }, index) => {
        const rateLimit = (index % 2 ? sizes : sizes.toReversed()).map((size) =>
          core.rateLimit({ ...size, store }),
        );
        const call = core.retriable(async (cost: number) => starts.push([performance.now(), cost]), {
          rateLimit,
        });
        return [60, 1, 1, 1, 1, 1, 1, 90, 1, 1, 1, 30].map((cost) => call(cost));
      }),
    );
    expect(busiest(starts, 300)).to.be.at.most(100);
    expect(
      busiest(
        starts.map(([time]) => time),
        200,
      ),
    ).to.be.at.most(6);
  });

  it('keeps keys and names apart', async () => {
    const options = { limit: 1, per: '1m', maxWait: 0, key: (_cost, work) => work() };
    const [a, b] = await pair(options);
    await a.call(1, () => 'x');
    expect((await rejection(b.call(1, () => 'x'))).name).to.equal('ThrottledError');
    expect(await b.call(1, () => 'y')).to.equal('y');
    expect(await limited(await fleet.join(), { ...options, name: 'other' }).call(1, () => 'x')).to.equal('x');
  });

  /** A member that reaches Redis by a relay, and may make one call a minute under each of `count` keys. */
  async function callManyKeys(count: number, lag: number) {
    const member = await fleet.joinByRelay();
    member.relay.slow(lag);
    const size = { name: 'api', store: member.store, limit: 1, per: '1m', maxWait: 0, key: String };
    const call = member.core.retriable(async (key: number) => key, {
      rateLimit: member.core.rateLimit(size),
    });
    return { ...member, calls: Promise.allSettled(Array.from({ length: count }, (_, key) => call(key))) };
  }

  it('holds for a key that waits long behind others, while Redis answers', async () => {
    const first = await callManyKeys(500, 0);
    expect((await first.calls).filter(({ status }) => status === 'fulfilled').length).to.equal(500);
    const second = await callManyKeys(500, 200);
    expect((await second.calls).filter(({ status }) => status === 'fulfilled').length).to.equal(0);
  });

  it('closes within 2 s, however many keys wait for a slow Redis', async () => {
    const { store, calls } = await callManyKeys(2000, 400);
    await sleep(50);
    const start = performance.now();
    await store.close();
    expect(performance.now() - start).to.be.below(3000);
    expect((await calls).filter(({ status }) => status === 'rejected')).to.deep.equal([]);
  });

  it('holds when it is the process that stalls, and not Redis', async () => {
    const [a, b] = await pair({ per: '1m', maxWait: 0 });
    await b.burst(10);
    await new Promise(setImmediate);
    const refused = rejection(a.call());
    await new Promise(process.nextTick);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1200);
    expect((await refused).name).to.equal('ThrottledError');
  });

  it('gives the others what a process held when it was killed, after one span', async () => {
    const size = { limit: 40, per: '1s' };
    const worker = await fleet.spawn('ioredis');
    await rejection(worker.ask('dieInBurst', size, 40));
    const [lease] = Object.values<{ held: number }>(
      JSON.parse(await fleet.redis.cli('HGET', key(fleet.name), 'record')).processes,
    );
    expect(lease?.held).to.be.above(0);
    const survivor = limited(await fleet.join(), { ...size, name: fleet.name, maxWait: '2s' });
    await survivor.burst(40);
    expect(survivor.starts.length).to.equal(40);
  });

  for (const options of [{ maxWait: 0 }, { queue: 0 }]) {
    it(`waits for Redis's answer, but not for room, with ${JSON.stringify(options)}`, async () => {
      const [a, b] = await pair({ limit: 5, per: '1m', ...options });
      await a.burst(3);
      const results = await Promise.allSettled([b.call(), b.call(), b.call(), b.call()]);
      expect(results.map(({ status }) => status)).to.deep.equal([
        'fulfilled',
        'fulfilled',
        'rejected',
        'rejected',
      ]);
    });
  }

  it('charges nothing for a call that is cancelled while it asks', async () => {
    const controller = new AbortController();
    const a = limited(await fleet.join(), { per: '1m' }, { signal: controller.signal });
    const b = limited(await fleet.join(), { per: '1m', maxWait: '10s' });
    const cancelled = rejection(a.call(10));
    await Promise.resolve();
    controller.abort();
    await cancelled;
    expect(await b.call(10)).to.equal('ran');
  });

  it('passes on a pause for Retry-After', async () => {
    const [a, b] = await pair({ limit: 1000, per: '1s' });
    await b.call();
    const throttled = errorWith({ status: 429, headers: { 'retry-after': '2' } });
    await rejection(a.call(1, () => Promise.reject(throttled)));
    await eventually(
      async () => !(await fleet.redis.cli('HGET', key('api'), 'record')).includes('"pausedUntil":0'),
    );
    await sleep(200);
    await b.call();
    expect(Number(b.starts[1]?.[0]) - Number(a.starts[0]?.[0])).to.be.at.least(2000);
  });

  it('takes many calls at a time from Redis at a high rate, and gives back what is left', async () => {
    const member = await fleet.join();
    const a = limited(member, { limit: 100_000, per: '1m' });
    const sent = spyOnScripts(member.client);
    for (let n = 0; n < 5000; n++) await a.call();
    expect(sent.callCount).to.be.below(250);
    const b = limited(await fleet.join(), { limit: 100_000, per: '1m', maxWait: 0 });
    await eventually(() => b.call(95_000));
    expect((await rejection(b.call())).name).to.equal('ThrottledError');
  });

  it('refuses a flood of calls that cannot wait without asking Redis about each', async () => {
    const [a, member] = [limited(await fleet.join(), { per: '1m' }), await fleet.join()];
    const b = limited(member, { per: '1m', maxWait: 0 });
    await a.burst(10);
    const sent = spyOnScripts(member.client);
    for (let n = 0; n < 300; n++) await Promise.all([rejection(b.call()), new Promise(setImmediate)]);
    expect(sent.callCount).to.be.below(30);
  });

  it('stays within the process under skipWaits()', async () => {
    const a = limited(await fleet.join(), { limit: 1, per: '1h' });
    skipWaits();
    await a.burst(3);
    expect(await fleet.redis.cli('DBSIZE')).to.equal('0');
  });

  it('needs a name, a store, and a method that can wait', async () => {
    const { core, store, client } = await fleet.join();
    const size = { limit: 1, per: 1000 };
    expectRefused(() => core.rateLimit({ ...size, store }), 'store needs a name');
    expectRefused(() => core.rateLimit({ ...size, name: 'api', store: client }), 'redisStore(client)');
    const call = core.retriable(() => 1, { rateLimit: core.rateLimit({ ...size, name: 'api', store }) });
    expectConfigError(await rejection((async () => call())()), 'make it async');
  });

  describe('when Redis fails', () => {
    for (const kind of KINDS) {
      for (const fault of ['stop', 'freeze'] as const) {
        it(`keeps each process to its share through a ${fault} and after it, under ${kind}`, async () => {
          const members = [await fleet.join({ kind }), await fleet.join({ kind })];
          const users = members.map((member) => limited(member, { limit: 10, per: 300 }));
          const controller = { running: true };
          const keepCalling = async ({ call }) => {
            while (controller.running) await call();
          };
          const calls = Promise.all(
            users.flatMap((user) => Array.from({ length: 12 }, () => keepCalling(user))),
          );
          const progress = (more: number) => {
            const goals = users.map(({ starts }) => starts.length + more);
            return eventually(() =>
              users.every(({ starts }, index) => starts.length >= Number(goals[index])),
            );
          };
          fleet.atEnd(() => (controller.running = false));
          await progress(20);
          await fleet.redis[fault]();
          await progress(40);
          await eventually(() => members.every(({ store }) => store.status().state === 'alone'));
          await (fault === 'stop' ? fleet.redis.start() : fleet.redis.thaw());
          await eventually(() => members.every(({ store }) => store.status().state === 'shared'));
          await progress(15);
          controller.running = false;
          await calls;
          expect(
            busiest(
              users.flatMap(({ starts }) => starts),
              300,
            ),
          ).to.equal(10);
          expect(fleet.reports.length).to.be.at.most(2);
        });
      }
    }

    it('goes on at its share even when that is less than one call', async () => {
      const [a, b] = await pair({ limit: 1, per: 100 });
      const calls = Promise.all([a.burst(12), b.burst(12)]);
      await eventually(() => a.starts.length > 2 && b.starts.length > 2);
      await fleet.redis.stop();
      await calls;
      for (const { starts } of [a, b]) expect(busiest(starts.slice(-4), 195)).to.equal(1);
    });

    it('has the whole limit if Redis was never there', async () => {
      await fleet.redis.stop();
      const a = limited(await fleet.join({ ready: false }), {});
      await a.burst(25);
      expect(busiest(a.starts, 300)).to.equal(10);
    });

    it('reports an outage by the time that a call goes without Redis', async () => {
      await fleet.redis.stop();
      const a = limited(await fleet.join({ ready: false }), { per: '1m' });
      await a.call();
      expect(fleet.reports.length).to.equal(1);
      expect(a.limit.stats().available).to.equal(9);
    });

    it('does not let a call run out of time waiting for an answer', async () => {
      const a = limited(await fleet.join(), {}, { within: 400 });
      fleet.redis.freeze();
      expect(await a.call()).to.equal('ran');
      fleet.redis.thaw();
    });

    it('reports a frozen Redis as soon as a limit has found it so', async () => {
      const member = await fleet.join();
      fleet.redis.freeze();
      expect(await limited(member, {}).call()).to.equal('ran');
      await eventually(() => member.store.status().error !== undefined);
      expect(fleet.reports.length).to.equal(1);
      fleet.redis.thaw();
    });

    it('tells a Redis that was flushed what still counts', async () => {
      const [a, b] = await pair({ per: '1m', maxWait: 0 });
      await a.burst(8);
      await eventually(async () =>
        (await fleet.redis.cli('HGET', key('api'), 'record')).includes('"held":0'),
      );
      await fleet.redis.cli('FLUSHALL');
      await a.call();
      expect((await rejection(b.call(2))).name).to.equal('ThrottledError');
    });

    it('reports a key that it may not use once, and goes on sharing circuits', async () => {
      await fleet.redis.cli('ACL', 'SETUSER', 'default', 'resetkeys', `~${fleet.key('*')}`);
      const member = await fleet.join();
      await limited(member, {}).burst(25);
      member.circuit.isolate();
      await eventually(async () => (await fleet.record()).state === 'isolated');
      expect(member.store.status().state).to.equal('alone');
      expect(fleet.reports.length).to.equal(1);
      expect(fleet.reports[0]).to.include('sharing rate limits through Redis').and.include('NOPERM');
    });

    it('goes on within the process after close()', async () => {
      const member = await fleet.join();
      const a = limited(member, {});
      const calls = a.burst(25);
      await member.store.close();
      await calls;
      expect(busiest(a.starts, 300)).to.equal(10);
    });
  });

  describe('version 1 of its stored format', () => {
    it('opens whole', async () => {
      for (const command of fixture.commands) await fleet.redis.cli(...command);
      const member = await fleet.join({ prefix: fixture.prefix });
      const open = (name: string, more = {}) =>
        limited(member, { name, limit: 100, per: '1m', maxWait: 0, ...more });
      for (const [name, room] of Object.entries({ spent: 39.5, held: 20, promised: 70 })) {
        expect((await rejection(open(name).call(room + 0.5))).name, name).to.equal('ThrottledError');
        await member.store.ready();
        await eventually(() => open(name).call(room), 1000);
      }
      expect((await rejection(open('paused', { key: () => 'é "{a}"' }).call())).retryAfter).to.be.above(1e13);
      expect(fleet.reports).to.deep.equal([]);
    });

    it('is what gets written, and expires', async () => {
      await limited(await fleet.join(), { per: '1m' }).call(2.5);
      await eventually(async () => {
        const { created, spent, processes, ...rest } = JSON.parse(
          await fleet.redis.cli('HGET', key('api'), 'record'),
        );
        expect([typeof created, spent[0][1], rest]).to.deep.equal([
          'number',
          2.5,
          { version: 1, pausedUntil: 0 },
        ]);
        expect(Object.values(processes)[0]).to.have.keys(
          'demand',
          'held',
          'heldUntil',
          'need',
          'want',
          'place',
          'due',
          'expires',
        );
      });
      expect(Number(await fleet.redis.cli('PTTL', key('api')))).to.be.within(40_000, 61_000);
    });

    for (const text of [
      '{"version":1,"spe',
      '7',
      '{"version":1,"created":1,"pausedUntil":0,"spent":[["x"]],"processes":{}}',
    ]) {
      it(`replaces the damaged record ${text}`, async () => {
        await fleet.redis.cli('HSET', key('api'), 'record', text);
        const [a, b] = await pair({ per: '1m', maxWait: 0 });
        await a.call(10);
        expect((await rejection(b.call())).name).to.equal('ThrottledError');
      });
    }

    it('leaves a later version alone, and says so', async () => {
      await fleet.redis.cli('HSET', key('api'), 'record', '{"version":2}');
      expect(await limited(await fleet.join(), {}).call()).to.equal('ran');
      expect(fleet.reports.join()).to.include('unknown version 2');
      expect(await fleet.redis.cli('HGET', key('api'), 'record')).to.equal('{"version":2}');
    });
  });
});

import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect } from 'chai';
import { Redis } from 'ioredis';
import fixture from '../../fixtures/redis-limit-v1-windows.json';
import { rejection, sleep, track } from '../../support/index.js';
import { KINDS, spyOnScripts, useFleet } from './support/fleet.js';
import { busiest, limited } from './support/limits.js';
import { eventually, HOST } from './support/server.js';

type User = ReturnType<typeof limited>;

const stall = (ms: number) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

/** Makes `count` calls at once, and gives how many ran. */
async function ran({ call }: Pick<User, 'call'>, count: number) {
  const results = await Promise.allSettled(Array.from({ length: count }, () => call()));
  return results.filter(({ status }) => status === 'fulfilled').length;
}

/** Keeps each user calling for so long. */
async function keepBusy(users: User[], ms: number) {
  const end = performance.now() + ms;
  const work = async ({ call }: User) => {
    while (performance.now() < end) await call();
  };
  await Promise.all(users.flatMap((user) => Array.from({ length: 10 }, () => work(user))));
}

describe("a fleet's quota over an hour or a day", () => {
  const fleet = useFleet();
  const hourly = (limit: number) => ({ limit, per: '1h', maxWait: 0 }) as const;
  const key = () => `${fleet.prefix}:{limits}:["api"]`;
  const newcomer = async (size, policy = {}) => limited(await fleet.join(), size, policy);

  /** What Redis counts, leases included. */
  async function counted() {
    const { spent, processes } = JSON.parse(await fleet.redis.cli('HGET', key(), 'record'));
    const held = Object.values<{ held: number }>(processes).map((process) => process.held);
    return [...Object.values<number[]>(spent).map(([, cost]) => Number(cost)), ...held].reduce(
      (a, b) => a + b,
    );
  }

  /** Runs a process that makes `count` calls and closes its store. Gives how many ran. */
  async function job(size, count: number) {
    const member = await fleet.join();
    const sent = await ran(limited(member, size), count);
    await member.store.close();
    return sent;
  }

  describe('when it is the process that is late', () => {
    for (const kind of KINDS) {
      for (const [ms, within] of [
        [300, '1s'],
        [2500, '1m'],
      ] as const) {
        it(`sends nothing of a spent quota after a stall of ${ms} ms, under ${kind}`, async () => {
          await job(hourly(20), 20);
          const member = await fleet.join({ kind });
          const calls = ran(limited(member, { limit: 20, per: '1h' }, { within }), 20);
          await new Promise(process.nextTick);
          stall(ms);
          expect([await calls, member.store.status().state, fleet.reports]).to.deep.equal([0, 'shared', []]);
        });
      }
    }

    it('sends nothing after a stall while its client connects', async () => {
      await job(hourly(20), 20);
      const calls = ran(limited(await fleet.join({ ready: false }), hourly(20)), 20);
      await new Promise(process.nextTick);
      stall(2500);
      expect([await calls, fleet.reports]).to.deep.equal([0, []]);
    });

    it('sends nothing for 3,000 spent keys that wait behind each other', async () => {
      const callAll = async (policy) => {
        const { core, store } = await fleet.join();
        const rateLimit = core.rateLimit({ name: 'api', store, ...hourly(1), key: String });
        const call = core.retriable(async (key: number) => key, { rateLimit, ...policy });
        const calls = Promise.allSettled(Array.from({ length: 3000 }, (_, key) => call(key)));
        stall(300);
        return (await calls).filter(({ status }) => status === 'fulfilled').length;
      };
      expect([await callAll({}), await callAll({ within: '1s' })]).to.deep.equal([3000, 0]);
    });
  });

  describe('when Redis restarts from a snapshot', () => {
    for (const kind of KINDS) {
      it(`has a process that makes no more calls put its own back, under ${kind}`, async () => {
        const idle = limited(await fleet.join({ kind }), hourly(100));
        await idle.burst(14);
        await fleet.redis.cli('SAVE');
        await idle.burst(72);
        await fleet.redis.stop();
        await fleet.redis.start();
        await eventually(async () => (await counted()) === 86);
        expect(await job(hourly(100), 100)).to.equal(14);
      });
    }

    it('holds for processes that call again at once', async () => {
      const users = [await newcomer(hourly(100)), await newcomer(hourly(100))] as const;
      await users[0].burst(14);
      await fleet.redis.cli('SAVE');
      await users[1].burst(72);
      await fleet.redis.stop();
      await fleet.redis.start();
      await eventually(async () => (await fleet.redis.cli('PUBSUB', 'CHANNELS')) !== '');
      expect((await ran(users[0], 50)) + (await ran(users[1], 50))).to.equal(14);
    });
  });

  it('puts back every key after a flush, with no call to prompt it', async () => {
    const { core, store } = await fleet.join();
    const rateLimit = core.rateLimit({ name: 'api', store, ...hourly(1), key: String });
    const call = core.retriable(async (key: number) => key, { rateLimit });
    await Promise.all(Array.from({ length: 500 }, (_, key) => call(key)));
    await sleep(300);
    await fleet.redis.cli('FLUSHALL');
    await eventually(async () => (await fleet.redis.cli('DBSIZE')) === '500', 6000);
  });

  describe('when its settings change', () => {
    it('goes by a shorter span at once, and still knows the longer', async () => {
      await job(hourly(1000), 1000);
      const user = await newcomer({ limit: 20, per: '1s', maxWait: '3s' });
      await user.burst(40);
      expect([busiest(user.starts, 1000), await job(hourly(1050), 20)]).to.deep.equal([20, 10]);
    });

    it('counts the calls of a shorter span under a longer one', async () => {
      await job({ limit: 30, per: '1m' }, 30);
      expect(await job(hourly(50), 50)).to.equal(20);
    });

    it('gives even turns under the lower of two limits', async () => {
      const users = [await newcomer({ limit: 20, per: 500 }), await newcomer({ limit: 40, per: 500 })];
      await keepBusy(users, 4000);
      const all = users.flatMap(({ starts }) => starts);
      expect(busiest(all, 500)).to.be.at.most(40);
      for (const { starts } of users) expect(starts.length / all.length).to.be.within(0.3, 0.7);
    });

    it('goes by a higher limit once no call waits under the lower', async () => {
      expect(await ran(await newcomer(hourly(100)), 101)).to.equal(100);
      expect(await job(hourly(200), 200)).to.equal(100);
    });
  });

  for (const ending of ['close()', 'no last word']) {
    it(`lets short jobs use all of it, if they end with ${ending}`, async () => {
      let sent = 0;
      for (let n = 0; n < 18; n++) {
        const member = await fleet.join();
        const user = limited(member, { limit: 200, per: '24h', maxWait: 0 });
        for (let call = 0; call < 12; call++) sent += await ran(user, 1);
        if (ending === 'close()') await member.store.close();
        member.client.disconnect();
      }
      expect(sent).to.equal(200);
    });
  }

  it('holds little of one quota for calls that wait for another', async () => {
    await job({ ...hourly(1), name: 'spent' }, 1);
    const { core, store, client } = await fleet.join();
    const rateLimit = ['api', 'spent'].map((name) => core.rateLimit({ name, store, limit: 1, per: '1h' }));
    const stop = new AbortController();
    fleet.atEnd(() => stop.abort());
    track(core.retry(async () => 'ran', { rateLimit, signal: stop.signal }));
    await sleep(300);
    const sent = spyOnScripts(client);
    await sleep(2000);
    expect(sent.callCount).to.be.below(20);
    expect(await limited(await fleet.join(), { limit: 1, per: '1h', maxWait: '1s' }).call()).to.equal('ran');
  });

  it('gives back at close() what a busy process took ahead', async () => {
    const member = await fleet.join();
    const user = limited(member, { limit: 1e6, per: '1m' });
    for (let n = 0; n < 100; n++) await user.call();
    await member.store.close();
    expect(await counted()).to.equal(100);
  });

  for (const [per, room] of [
    ['1h', 40],
    ['1m', 75],
  ] as const) {
    it(`opens the stored window of ${per} whole`, async () => {
      for (const command of fixture.commands) await fleet.redis.cli(...command);
      fleet.prefix = fixture.prefix;
      expect(await job({ ...hourly(100), per }, 100)).to.equal(room);
      expect(await fleet.redis.cli('HEXISTS', key(), 'by:0a1b2c3d4e5f-1')).to.equal('1');
    });
  }

  it('keeps the record if the fields beside it are damaged', async () => {
    await job(hourly(100), 10);
    for (const text of ['7', '[{"per":"x"}]', '[{"per":3600000,"from":0,"expires":1e14},{"per":1}]']) {
      await fleet.redis.cli('HSET', key(), 'windows', text);
      await job(hourly(100), 10);
    }
    expect([await counted(), fleet.reports]).to.deep.equal([40, []]);
  });

  it('forgets the senders whose calls no longer count', async () => {
    await job(hourly(100), 1);
    for (let n = 0; n < 5; n++) await fleet.redis.cli('HSET', key(), `by:gone-${n}`, '{"expires":1}');
    for (let n = 0; n < 3; n++) await job(hourly(100), 1);
    expect((await fleet.redis.cli('HKEYS', key())).match(/by:/g)).to.have.length(4);
  });

  describe('while Redis is frozen', () => {
    for (const kind of KINDS) {
      it(`counts each call once, although commands that timed out still run, under ${kind}`, async () => {
        const member = await fleet.join({ kind });
        const user = limited(member, hourly(1000));
        await user.call();
        fleet.redis.freeze();
        for (let n = 0; n < 60; n++) await Promise.all([user.call(), sleep(130)]);
        expect(member.store.status()).to.include({ state: 'alone', unsent: 1 });
        fleet.redis.thaw();
        await eventually(() => expect(member.store.status()).to.deep.equal({ state: 'shared', unsent: 0 }));
        expect([await counted(), fleet.reports.length]).to.deep.equal([61, 1]);
      });
    }

    it('counts just what was sent by a process that has ended meanwhile', async () => {
      const member = await fleet.join();
      const user = limited(member, { limit: 1e6, per: '1h' });
      await user.call();
      await sleep(200);
      fleet.redis.freeze();
      await user.burst(5);
      await user.burst(7);
      await member.store.close();
      expect(member.store.status().unsent).to.equal(1);
      fleet.redis.thaw();
      await eventually(async () => (await counted()) === 13);
    });

    it('shows a call that could not wait for it, at once', async () => {
      const member = await fleet.join();
      fleet.redis.freeze();
      const status = await limited(member, hourly(20), { within: 600 }).call(1, () => member.store.status());
      fleet.redis.thaw();
      expect(status).to.include({ state: 'alone', unsent: 1 });
      expect(fleet.reports.join()).to.include('sharing rate limits through Redis');
    });
  });

  describe('while Redis is down', () => {
    it("lets a process with no share have a minute's worth, or one call", async () => {
      await fleet.redis.stop();
      const member = await fleet.join({ ready: false });
      const daily = limited(member, { name: 'daily', limit: 200, per: '24h', maxWait: 0 });
      expect([await ran(limited(member, hourly(600)), 600), await ran(daily, 200)]).to.deep.equal([10, 1]);
      expect((await rejection(daily.call())).retryAfter).to.be.closeTo(86_400_000 / 200, 5000);
    });

    it('keeps a process with a share to what the others had left', async () => {
      await job(hourly(100), 90);
      const user = await newcomer(hourly(100));
      await user.call();
      await fleet.redis.stop();
      await sleep(200);
      expect(await ran(user, 100)).to.be.within(1, 9);
    });
  });

  it('follows the actual cost of each call, up or down, and through a flush', async () => {
    const { call } = await newcomer({ ...hourly(100), actualCost: (used: number) => used });
    await call(40, () => 65);
    await eventually(async () => (await counted()) === 65);
    await call(30, () => sleep(200).then(() => 0.5));
    await call(0, () => 4);
    await eventually(async () => (await counted()) === 69.5);
    await fleet.redis.cli('FLUSHALL');
    await eventually(async () => (await counted()) === 69.5);
    expect(await job(hourly(100), 100)).to.equal(30);
  });

  it("gives a waiting call the room that another process's refund makes", async () => {
    const size = { limit: 100, per: '1h', actualCost: (used: number) => used };
    const [a, b] = [await newcomer(size), await newcomer(size)];
    const first = a.call(100, () => sleep(400).then(() => 10));
    await eventually(() => a.starts.length === 1);
    expect([await b.call(90, () => 90), await first]).to.deep.equal([90, 10]);
  });

  it('follows configure(), for a call that waits too', async () => {
    await job(hourly(10), 10);
    const { call, limit } = await newcomer({ limit: 10, per: '1h' });
    for (const change of [{ limit: 11 }, { per: 500 }]) {
      const waiting = track(call());
      await sleep(100);
      expect(waiting).to.deep.equal({});
      limit.configure(change);
      await eventually(() => waiting.value === 'ran', 3000);
    }
  });

  it('shows a call that is made after close()', async () => {
    const member = await fleet.join();
    await member.store.close();
    await limited(member, hourly(20)).call();
    expect(member.store.status()).to.include({ state: 'alone', unsent: 1 });
    expect(fleet.reports.join()).to.include('the store is closed');
  });

  describe('beside a process on the release fad7dba', () => {
    // The fixture is that commit's `rateLimit`, `retriable` and `redisStore`, from `rolldown --format cjs --minify`.
    function loadRelease() {
      const folder = mkdtempSync(join(tmpdir(), 'steadycall-release-'));
      const file = join(folder, 'release.cjs');
      writeFileSync(file, gunzipSync(readFileSync(join(__dirname, '../../fixtures/limits-fad7dba.cjs.gz'))));
      const core = createRequire(__filename)(file);
      rmSync(folder, { recursive: true });
      return core;
    }

    async function older(size) {
      const core = loadRelease();
      const client = new Redis({ host: HOST, port: fleet.redis.port });
      const store = core.redisStore(client, { prefix: fleet.prefix });
      fleet.atEnd(() => store.close().then(() => client.disconnect()));
      await store.ready();
      return limited({ core, store }, size);
    }

    it('shares one quota, whichever calls first', async () => {
      for (const name of ['older first', 'newer first']) {
        const size = { ...hourly(100), name };
        const users = [await older(size), await newcomer(size)];
        if (name === 'newer first') users.reverse();
        const sent: number[] = [];
        for (const user of [...users, ...users]) {
          sent.push(await ran(user, 30));
          await sleep(300);
        }
        expect(sent, name).to.deep.equal([30, 30, 30, 10]);
      }
      expect(fleet.reports).to.deep.equal([]);
    });

    it('takes turns with it', async () => {
      const size = { limit: 20, per: 500 };
      const users = [await older(size), await newcomer(size)];
      await keepBusy(users, 3000);
      const all = users.flatMap(({ starts }) => starts);
      expect(busiest(all, 500)).to.equal(20);
      for (const { starts } of users) expect(starts.length / all.length).to.be.within(0.3, 0.7);
    });

    it('keeps each of them to its own limit while their spans differ', async () => {
      const first = await older({ limit: 20, per: 500 });
      await first.call();
      const second = await newcomer({ limit: 20, per: 1000 });
      await keepBusy([first, second], 3000);
      expect(busiest(first.starts, 500)).to.be.within(1, 20);
      expect(busiest(second.starts, 1000)).to.be.within(1, 20);
    });

    it('goes by a shorter span at once, and leaves the older its hour', async () => {
      const first = await older(hourly(1000));
      await first.burst(1000);
      const user = await newcomer({ limit: 20, per: '1s', maxWait: '3s' });
      await user.burst(40);
      expect([busiest(user.starts, 1000), await ran(await older(hourly(1000)), 5)]).to.deep.equal([20, 0]);
    });
  });
});

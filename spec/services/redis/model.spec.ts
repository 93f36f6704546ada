import { expect } from 'chai';
import { Redis } from 'ioredis';
import { model, type Model, type Process, type Size } from './support/model.js';
import { HOST, startRedis, type RedisServer } from './support/server.js';

const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
const SEEDS = Number(process.env.SEEDS ?? 4);

describe("a model of a fleet's quota", () => {
  let server: RedisServer;
  let redis: Redis;
  before(async () => {
    server = await startRedis();
    redis = new Redis({ host: HOST, port: server.port });
  });
  beforeEach(() => redis.flushall());
  after(async () => {
    redis.disconnect();
    await server.remove();
  });

  function forSeeds(title: string, test: (world: Model) => Promise<void>) {
    for (let seed = 1; seed <= SEEDS; seed++) it(`${title}, seed ${seed}`, () => test(model(redis, seed)));
  }

  function callSome(world: Model, process: Process, deadlines = [undefined, 300, SECOND]) {
    const options = { workers: world.pick([1, 3, 12]), cost: world.pick([1, 1, 0.5, 3]) };
    process.call(world.pick([1, 5, 12, 30]), { ...options, within: world.pick(deadlines) });
  }

  /** Processes come and go, often in the middle of an ask. While a long time passes, they are frozen. */
  async function live(world: Model, sizes: Size[], endings: ('close' | 'kill')[]) {
    const running: Process[] = [];
    for (let step = 0; step < 120; step++) {
      if (running.length < 2 || (running.length < 5 && world.random() < 0.3))
        running.push(world.start(world.pick(sizes)));
      const process = world.pick(running);
      callSome(world, process);
      await world.pass(world.pick([1, 2, 3, 5, 20, 100, 700]));
      const fate = world.random();
      if (fate < 0.2) process.freeze(world.pick([60, 300, 2500, 15_000]));
      else if (fate < 0.3) process.resize(world.pick(sizes));
      else if (fate < 0.5) running.splice(running.indexOf(process), 1)[0]?.[world.pick(endings)]();
      else if (fate < 0.55) {
        const gap = world.random() * 0.4 * world.pick(sizes).per;
        for (const each of running) each.freeze(gap);
        await world.pass(gap);
      }
      expect(running.flatMap(({ logs }) => logs)).to.deep.equal([]);
    }
    for (const process of running) process.close();
    await world.pass(20 * SECOND);
  }

  /** Each call kept to the settings of its own process, counting the whole fleet's calls since the first like it. */
  function expectWithinLimits(world: Model) {
    const spans = new Map<number, { first: number; last: number }>();
    for (const [index, { time, limit, per }] of world.starts.entries()) {
      const known = spans.get(per);
      const first = known && time - known.last < per ? known.first : time;
      spans.set(per, { first, last: time });
      const counted = world.starts
        .slice(0, index + 1)
        .filter((one) => one.time > time - per && one.time >= first);
      const cost = counted.reduce((sum, one) => sum + one.cost, 0);
      expect(cost, `at ${time}, under ${limit} in ${per} ms`).to.be.at.most(limit);
    }
  }

  /** A newcomer takes what it can. A start may count for a hundredth of a span too long, here and in Redis. */
  async function expectUsable(world: Model, { limit, per }: Size, part: number) {
    const from = world.now() - 1.02 * per;
    const process = world.start({ limit, per });
    process.call(limit, { within: 500 });
    await world.pass(SECOND);
    process.kill();
    expect(world.sent(from)).to.be.at.least(part * limit - 1);
  }

  for (const per of [SECOND, MINUTE, HOUR, DAY]) {
    const size = { limit: per === SECOND ? 30 : 200, per };

    forSeeds(
      `holds and wastes nothing over ${per} ms, as processes start, freeze and close`,
      async (world) => {
        await live(world, [size], ['close']);
        await expectUsable(world, size, 1);
        expectWithinLimits(world);
      },
    );

    forSeeds(`holds and wastes little over ${per} ms, as processes are killed`, async (world) => {
      await live(world, [size], ['close', 'kill']);
      await expectUsable(world, size, 0.95);
      expectWithinLimits(world);
    });
  }

  forSeeds('holds for each setting, as processes change theirs', async (world) => {
    const sizes = [
      { limit: 20, per: SECOND },
      { limit: 40, per: SECOND },
      { limit: 150, per: MINUTE },
      { limit: 400, per: HOUR },
    ];
    await live(world, sizes, ['close']);
    await expectUsable(world, world.pick(sizes), 0.95);
    expectWithinLimits(world);
  });

  forSeeds('counts each call once, whatever Redis goes through', async (world) => {
    const running = [1, 2, 3].map(() => world.start({ limit: 5000, per: DAY }));
    let restart = await world.snapshot();
    for (let step = 0; step < 40; step++) {
      callSome(world, world.pick(running));
      await world.pass(world.pick([1, 2, 3, 20, 700, 4000]));
      const fate = world.random();
      if (fate < 0.15) restart = await world.snapshot();
      else if (fate < 0.3) await restart(world.pick([0, 50, 3000]));
      else if (fate < 0.45) world.freezeRedis(world.pick([400, 1500, 12_000]));
      else if (fate < 0.55) world.pick(running).freeze(world.pick([300, 15_000]));
    }
    await world.pass(MINUTE);
    expect(await world.counted()).to.equal(world.sent());
    for (const process of running) expect(process.status()).to.deep.equal({ state: 'shared', unsent: 0 });
  });

  forSeeds('holds through restarts from a snapshot', async (world) => {
    const size = { limit: 300, per: DAY };
    const running = [1, 2, 3].map(() => world.start(size));
    let restart = await world.snapshot();
    for (let step = 0; step < 60; step++) {
      // A call waits half its time for the others to reconnect, which takes them up to 250 ms.
      callSome(world, world.pick(running), [undefined, SECOND]);
      await world.pass(world.pick([20, 700, 4000]));
      const fate = world.random();
      if (fate < 0.1) restart = await world.snapshot();
      else if (fate < 0.3) await restart(50);
    }
    await world.pass(10 * SECOND);
    for (const process of running) process.close();
    await world.pass(SECOND);
    await expectUsable(world, size, 1);
    expectWithinLimits(world);
  });

  forSeeds(
    'shows each call that goes without Redis, and paces a process that has no share',
    async (world) => {
      const size = { limit: 1440, per: DAY };
      const idle = world.start(size);
      idle.call(1);
      await world.pass(15 * SECOND + world.random() * MINUTE);
      const from = world.now();
      if (world.random() < 0.5) world.freezeRedis(HOUR);
      else await (await world.snapshot())(HOUR);
      for (const process of [idle, world.start(size)]) process.call(1440, { workers: world.pick([1, 50]) });
      await world.pass(2.5 * MINUTE);
      const alone = world.starts.filter(({ time }) => time >= from);
      expect(alone.map(({ flagged }) => flagged)).to.deep.equal(Array(2 * 3).fill(true));
      expect(idle.status()).to.include({ state: 'alone', unsent: 1 });
    },
  );
});

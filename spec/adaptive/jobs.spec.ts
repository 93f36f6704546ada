// A job loses nothing to a dependency that works or comes back. bench/outage plays such scenes over wide ranges.
import { expect } from 'chai';
import { CircuitOpenError } from '../../lib/index.js';
import { seedRandom } from '../../lib/testing/index.js';
import { errorWith, never, sleep, track, useFakeClock } from '../support/index.js';
import { atOnce, guard, metered, queueing, succeeded, tooMany, unavailable } from './support.js';

const BATCH = { timeout: '2s', maxWait: Infinity };
const broken = () => errorWith({ status: 500 });
const failWith = (error) => sleep(5).then(() => Promise.reject(error()));

/** Refuses at once past `limit` requests at a time. */
function capped(limit: number, error = unavailable) {
  let running = 0;
  return async () => {
    if (running >= limit) return failWith(error);
    running++;
    await sleep(100).finally(() => running--);
  };
}

/** Takes 20 requests a second, and none for five seconds after one too many. */
function blocking() {
  const admit = metered(() => 20);
  let blockedUntil = 0;
  return async () => {
    if (performance.now() < blockedUntil) return failWith(tooMany);
    await admit().catch(
      (error: unknown) => ((blockedUntil = performance.now() + 5000), Promise.reject(error)),
    );
  };
}

/** Gives the items that failed. */
async function work(workers: number, items: number, call) {
  const lost: number[] = [];
  let next = 0;
  const worker = async () => {
    for (let item; (item = next++) < items;) await call(item).catch(() => lost.push(item));
  };
  await Promise.all(Array.from({ length: workers }, worker));
  return lost.sort((a, b) => a - b);
}

describe('a job under adaptivePolicy', function () {
  this.timeout(60_000);
  const clock = useFakeClock();
  beforeEach(() => seedRandom(1));

  async function finished(job: Promise<unknown>) {
    const result = track(job);
    for (let second = 0; result.at === undefined && second < 4000; second++) await clock.tick(1000);
    return result;
  }

  const limiters = {
    'a rate that answers 503': [() => metered(() => 20, unavailable), 30_000],
    'a cap that answers 503': [() => capped(10), 6000],
    'a database with too many connections': [
      () => capped(10, () => errorWith({ code: '53300', severity: 'FATAL' })),
      6000,
    ],
    'a limiter that blocks': [blocking, 35_000],
    'a pool with a queue': [() => queueing(() => 50), 30_000],
  } as const;

  for (const [name, [server, least]] of Object.entries(limiters)) {
    for (const workers of [11, 600]) {
      it(`loses nothing at ${name}, with ${workers} items under way`, async () => {
        const call = guard(server(), BATCH);
        const { value, at } = await finished(work(workers, 600, call));
        expect(value).to.deep.equal([]);
        expect(at).to.be.below(2 * least);
        expect(call.starts.length).to.be.below(1.6 * 600);
      });
    }

    it(`gets 97% through ${name} from 30 workers with no options`, async () => {
      const { value } = await finished(work(30, 600, guard(server(), { timeout: '2s' })));
      expect(value.length).to.be.at.most(18);
    });
  }

  const outages = {
    'refuses connections': [() => failWith(() => errorWith({ code: 'ECONNREFUSED' })), 120_000],
    'answers 503': [() => failWith(unavailable), 120_000],
    hangs: [never, 120_000],
    'answers 500': [() => failWith(broken), 6000],
  } as const;

  for (const [how, [fail, length]] of Object.entries(outages)) {
    for (const workers of how === 'answers 500' ? [10, 100] : [1, 100]) {
      it(`loses nothing while its dependency ${how} for ${length} ms, with ${workers} under way`, async () => {
        const isDown = () => performance.now() > 100 && performance.now() < length;
        const call = guard(() => (isDown() ? fail() : sleep(10)), BATCH);
        const { value, at } = await finished(work(workers, 1000, call));
        expect(value).to.deep.equal([]);
        expect(at).to.be.below(length + 20_000);
      });
    }
  }

  it('holds workers with no options through a block that does not say what it is', async () => {
    let served = 0;
    const isBlocked = () => ++served > 18 && performance.now() < 30_000;
    const call = guard(() => (isBlocked() ? failWith(unavailable) : sleep(140)));
    expect((await finished(work(19, 300, call))).value).to.deep.equal([]);
  });

  // Requests on new connections arrive late, so the last that a limiter accepts may have been sent after some it refuses.
  for (const firstRefused of [16, 20, 24, 31]) {
    it(`keeps the rate that was accepted before a block, if request ${firstRefused} was the first refused`, async () => {
      let sent = 0;
      const server = () => {
        const isOvertaken = ++sent >= firstRefused && sent < firstRefused + 6;
        const isBlocked = sent > 36 && performance.now() < 1700;
        return isOvertaken || isBlocked ? failWith(tooMany) : sleep(30);
      };
      const { value, at } = await finished(work(300, 300, guard(server, BATCH)));
      expect(value).to.deep.equal([]);
      expect(at).to.be.below(14_000);
    });
  }

  it('loses only the bad items of a run of 80', async () => {
    const isBad = (item) => item >= 500 && item < 580;
    const call = guard((item) => (isBad(item) ? failWith(broken) : sleep(50)), BATCH);
    expect((await finished(work(10, 1500, call))).value).to.deep.equal([...Array(1500).keys()].filter(isBad));
  });

  for (const [status, attempts] of [
    [500, 5],
    [503, 16],
    [429, 16],
  ] as const) {
    it(`gives up on an item that always gets ${status} while others succeed`, async () => {
      const call = guard((item) => (item === 7 ? failWith(() => errorWith({ status })) : sleep(100)), BATCH);
      expect((await finished(work(5, 2000, call))).value).to.deep.equal([7]);
      expect(call.starts.filter(({ item }) => item === 7).length).to.be.within(5, attempts);
    });
  }

  it('keeps to attempts that were given', async () => {
    const call = guard(() => failWith(unavailable), { ...BATCH, attempts: 3 });
    expect((await finished(call())).error.status).to.equal(503);
    expect(call.starts).to.have.length(3);
  });

  for (const error of [unavailable, tooMany]) {
    it(`ends five minutes after the last success if all get ${error().message}`, async () => {
      const calls = atOnce(
        50,
        guard(() => failWith(error), BATCH),
      );
      await clock.tick(310_000);
      expect(
        calls.filter(({ error, at = 0 }) => error instanceof CircuitOpenError && at >= 300_000),
      ).to.have.length(50);
    });
  }

  it('sits out a window of 15 minutes, and sends three probes at most', async () => {
    const untilReset = () =>
      tooMany({ 'retry-after': `${Math.ceil(900 - ((performance.now() / 1000) % 900))}` });
    const call = guard(
      metered(() => 900, untilReset, 900_000),
      BATCH,
    );
    const { value, at } = await finished(work(100, 1500, call));
    expect(value).to.deep.equal([]);
    expect(at).to.be.below(910_000);
    expect(call.starts.filter(({ at }) => at > 1000 && at < 899_000).length).to.be.at.most(3);
  });

  it('starts a few, and no more until they are answered, however long each takes to start', async () => {
    const call = guard(() => sleep(1500), BATCH);
    atOnce(1000, (item) => (clock.burn(0.1), call(item)));
    await clock.tick(1300);
    expect(call.starts).to.have.length(4);
  });

  it('counts the attempts that timed out as load', async () => {
    const call = guard(never, BATCH);
    atOnce(100, call);
    await clock.tick(3900);
    expect(call.starts).to.have.length(4);
  });

  it('does not block a method that calls itself, with no async context', async () => {
    const walk = guard(
      async (depth) => {
        await sleep(10);
        if (depth > 0) await Promise.all(Array.from({ length: 6 }, () => walk(depth - 1)));
      },
      { maxWait: Infinity, timeout: '10s' },
    );
    expect([succeeded([await finished(walk(3))]), walk.starts.length]).to.deep.equal([1, 259]);
  });
});

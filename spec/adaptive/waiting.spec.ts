import { expect } from 'chai';
import {
  Retriable,
  RetryDefaults,
  ThrottledError,
  TimeoutError,
  adaptivePolicy,
  bulkhead,
  overrides,
  rateLimit,
  retriable,
  retry,
} from '../../lib/index.js';
import { enableAsyncContext } from '../../lib/node/index.js';
import { seedRandom } from '../../lib/testing/index.js';
import { never, runScript, sleep, track, useFakeClock } from '../support/index.js';
import { atOnce, flow, guard, metered, succeeded, tooMany, unavailable } from './support.js';

/** The options of a caller that gives up `ms` from now, by its `within` or its `signal`. */
function givingUp(by: string, ms: number) {
  if (by === 'within') return { within: ms };
  const controller = new AbortController();
  setTimeout(() => controller.abort(), ms);
  return { signal: controller.signal };
}

describe('calls that adaptivePolicy holds back', () => {
  const clock = useFakeClock();

  /** A method that has learnt of a quota of 10 a second, and has `waiting` calls held back. */
  async function throttled(waiting: number, options = {}) {
    const call = guard(
      metered(() => 10),
      options,
    );
    const calls = atOnce(waiting + 10, call);
    await clock.tick(900);
    return Object.assign(call, { calls });
  }

  it('are held for at most 80 ms in a burst of hundreds', async () => {
    const call = guard(() => sleep(500));
    atOnce(800, call);
    expect(call.starts).to.have.length(32);
    await clock.tick(80);
    expect(call.starts).to.have.length(800);
  });

  it('start in order in a batch, half as many again after each round of successes', async () => {
    const call = guard(() => sleep(100));
    const calls = atOnce(3000, call);
    await clock.tick(250);
    expect(call.starts).to.have.length(32 + 48 + 72);
    await clock.tick(1000);
    expect(call.starts.map(({ item }) => item)).to.deep.equal([...calls.keys()]);
    expect(succeeded(calls)).to.equal(3000);
    expect(clock.timers()).to.equal(0);
  });

  it('are never dropped for waiting longer than maxWait, though a new call is refused', async () => {
    const call = await throttled(300, { label: 'search' });
    const late = track(call());
    await clock.tick(40_000);
    expect(succeeded(call.calls)).to.equal(310);
    expect(late.at).to.equal(900);
    expect(late.error).to.be.instanceOf(ThrottledError);
    expect(late.error.retryAfter).to.be.within(15_000, 60_000);
    expect(late.error.message).to.match(/^search was refused: \d+ calls are waiting.*maxWait/);
  });

  it('are joined by a new call while 100 or fewer wait, or while maxWait allows', async () => {
    for (const [waiting, maxWait] of [
      [100, 0],
      [300, '2m'],
      [300, Infinity],
    ] as const) {
      const late = track((await throttled(waiting, { maxWait }))());
      await clock.tick(60_000);
      expect(late).to.have.property('value');
    }
  });

  it('give a refused call to the fallback, as throttled', async () => {
    const call = await throttled(300, { fallback: ({ reason }) => reason });
    expect(await call()).to.equal('throttled');
  });

  it('leave at their own within or signal, and the rest move up', async () => {
    const call = await throttled(50);
    const controller = new AbortController();
    await clock.tick(600);
    const impatient = track(call(-1, overrides({ within: 100 })));
    const cancelled = track(call(-2, overrides({ signal: controller.signal })));
    const rest = atOnce(20, call);
    await clock.tick(200);
    controller.abort('stop');
    await clock.tick(15_000);
    expect(impatient.error).to.be.instanceOf(TimeoutError);
    expect([impatient.at, cancelled.at, cancelled.error]).to.deep.equal([1600, 1700, 'stop']);
    expect(call.starts.filter(({ item }) => item < 0)).to.deep.equal([]);
    expect(succeeded(rest)).to.equal(20);
  });

  it('are not kept out by methods that hang and ignore their signal', async () => {
    const call = guard((item) => (item % 4 === 0 ? never() : sleep(10)), { attempts: 1 });
    const calls = atOnce(2000, call);
    await clock.tick(20_000);
    expect(succeeded(calls)).to.equal(1500);
  });

  it('pass a bulkhead and a rate limit afterwards, and give their slot back if refused there', async () => {
    const limited = guard(() => sleep(10), { rateLimit: rateLimit({ limit: 100, per: '1s' }) });
    const calls = atOnce(1000, limited);
    const full = guard(() => sleep(10), { bulkhead: bulkhead({ limit: 1 }) });
    const refused = atOnce(1000, full);
    await clock.tick(11_000);
    expect(succeeded(calls)).to.equal(1000);
    expect(refused.filter(({ error }) => error?.name === 'BulkheadFullError')).to.have.length(999);
  });

  it('do not block the method that they await, on the same instance', async () => {
    @RetryDefaults(adaptivePolicy({ timeout: '1s' }))
    class Shop {
      @Retriable()
      async order() {
        await sleep(10);
        await this.price();
      }

      @Retriable()
      async price() {
        await sleep(10);
      }
    }
    const shop = new Shop();
    const calls = atOnce(2000, () => shop.order());
    await clock.tick(500);
    expect(succeeded(calls)).to.equal(2000);
  });

  it('do not block a block that is nested in them', async () => {
    const policy = adaptivePolicy({ timeout: '1s' });
    const calls = atOnce(2000, () => retry(() => retry(() => sleep(10), policy), policy));
    await clock.tick(500);
    expect(succeeded(calls)).to.equal(2000);
  });

  for (const context of [false, true]) {
    it(`do not block a method that calls itself by the thousand, ${context ? 'with' : 'without'} the async context`, async () => {
      const undo = context ? enableAsyncContext() : undefined;
      const walk = guard(
        async (depth) => {
          await sleep(10);
          if (depth > 0) await Promise.all(Array.from({ length: 10 }, () => walk(depth - 1)));
        },
        { timeout: '10s' },
      );
      const root = track(walk(4));
      await clock.tick(5000);
      undo?.();
      expect([succeeded([root]), walk.starts.length]).to.deep.equal([1, 11_111]);
    }).timeout(20_000);
  }

  it('are let go by degrees in a batch whose first answers are long in coming', async () => {
    const call = guard(() => sleep(30_000), { timeout: '1m' });
    const calls = atOnce(1000, call);
    await clock.tick(2000);
    expect(call.starts).to.have.length(32);
    await clock.tick(40_000);
    expect(succeeded(calls)).to.equal(1000);
  });

  it("do not include another tenant's, while one tenant's calls wait for their own rate limit", async () => {
    const perTenant = rateLimit({ limit: 5, per: '1s', key: (item) => (item < 0 ? 'quiet' : 'busy') });
    const call = guard(() => sleep(10), { rateLimit: perTenant });
    const busy = atOnce(1000, call);
    await clock.tick(500);
    const quiet = track(call(-1));
    await clock.tick(10);
    expect([succeeded([quiet]), succeeded(busy)]).to.deep.equal([1, 5]);
    await clock.tick(220_000);
    expect(succeeded(busy)).to.equal(1000);
  });

  for (const by of ['within', 'signal']) {
    it(`go newest first once the oldest get their turn only as their ${by} ends`, async () => {
      const admit = metered(() => 10);
      const policy = adaptivePolicy();
      const call = () => retry(() => admit().then(() => sleep(500)), { ...policy, ...givingUp(by, 2000) });
      const calls = await flow(clock, call, 40, 60_000);
      await clock.tick(2000);
      expect(succeeded(calls)).to.be.above(0.93 * 600);
    }).timeout(20_000);
  }

  for (const by of ['within', 'signal']) {
    for (const hint of [{}, { 'retry-after': '15' }]) {
      it(`probe with a call that has time left by its ${by}, after throttling with ${JSON.stringify(hint)}`, async () => {
        const policy = adaptivePolicy({ timeout: 600 });
        const isDown = () => performance.now() > 5000 && performance.now() < 20_000;
        const method = () => (isDown() ? Promise.reject(tooMany(hint)) : sleep(100));
        const call = () => retry(method, { ...policy, ...givingUp(by, 1000) });
        const calls = await flow(clock, call, 20, 27_000);
        expect(succeeded(calls.slice(20 * 20))).to.be.above(20);
      });
    }
  }

  for (const announces of [false, true]) {
    it(`let those that were told to wait go first at the reset${announces ? ' of an announced quota' : ''}`, async () => {
      seedRandom(1);
      const refusal = () => {
        const wait = String(Math.ceil(5 - ((performance.now() / 1000) % 5)));
        const quota = { 'ratelimit-limit': '100', 'ratelimit-remaining': '0', 'ratelimit-reset': wait };
        return tooMany({ 'retry-after': wait, ...(announces && quota) });
      };
      const call = guard(
        metered(() => 100, refusal, 5000),
        { timeout: '2s' },
      );
      await flow(clock, call, 40, 40_000);
      await clock.tick(30_000);
      const attempts = new Map();
      for (const { item, at } of call.starts) attempts.set(item, [...(attempts.get(item) ?? []), at]);
      const retried = [...attempts.values()].filter((times) => times.length > 1);
      expect(retried.length).to.be.above(0);
      expect(Math.max(...retried.map((times) => times.at(-1) - times[0]))).to.be.below(6500);
    });
  }

  it('keep their order when some that had waited are cancelled together', async () => {
    const controller = new AbortController();
    const policy = adaptivePolicy();
    const started: number[] = [];
    const call = (item) =>
      retry(() => (started.push(item), sleep(100)), {
        ...policy,
        signal: item < 70 ? controller.signal : null,
      });
    atOnce(1000, call);
    await clock.tick(150);
    controller.abort();
    await clock.tick(2000);
    expect(started).to.deep.equal([...Array(1000).keys()]);
  });

  for (const [what, method, timeout, longest] of [
    ['fails', () => Promise.reject(unavailable()), '1s', 5000],
    ['hangs', never, '10s', 75_000],
  ] as const) {
    it(`end soon when a quiet client's dependency ${what} for good`, async () => {
      const calls = await flow(clock, guard(method, { timeout }), 1, 200_000);
      await clock.tick(longest);
      expect(Math.max(...calls.map(({ at }, item) => (at ?? Infinity) - 1000 * item))).to.be.below(longest);
    });
  }

  it('end within minutes when thousands wait and everything is throttled', async () => {
    const calls = atOnce(
      2000,
      guard(() => Promise.reject(tooMany())),
    );
    await clock.tick(600_000);
    expect(calls.filter(({ error }) => error?.status === 429)).to.have.length(2000);
  }).timeout(20_000);

  it('keep their order among hundreds of functions with one policy', async () => {
    const policy = adaptivePolicy();
    const started: number[] = [];
    const call = (item: number) => {
      const method = async () => started.push(item);
      return retriable(Object.defineProperty(method, 'name', { value: `f${item}` }), policy)();
    };
    for (let item = 0; item < 300; item++) await call(item);
    expect(started).to.deep.equal([...Array(300).keys()]);
  });
});

describe('a process with calls that adaptivePolicy holds back', () => {
  const script = (unref: boolean) => `
    const { adaptivePolicy, retriable } = require('steadycall');
    let left = 10;
    const call = retriable(async () => { if (left-- > 0) throw { status: 429 }; }, adaptivePolicy({ backoff: 0, unref: ${unref} }));
    Promise.all(Array.from({ length: 10 }, () => call())).then(() => console.log('done'));`;

  it('lives until they are done, unless unref is set', async () => {
    const [kept, left] = await Promise.all([runScript(script(false)), runScript(script(true))]);
    expect([kept.stdout, left.stdout, left.code]).to.deep.equal(['done\n', '', 0]);
  }).timeout(20_000);
});

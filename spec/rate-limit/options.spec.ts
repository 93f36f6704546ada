import { expect } from 'chai';
import sinon from 'sinon';
import { RetryDefaults, bulkhead, explain, policyOf, rateLimit, retriable, retry } from '../../lib/index.js';
import { reset, skipWaits } from '../../lib/testing/index.js';
import {
  errorWith,
  expectConfigError,
  expectRefused,
  never,
  rejection,
  service,
  track,
  useFakeClock,
} from '../support/index.js';

describe('the options of rateLimit', () => {
  useFakeClock();

  it('are checked at once', async () => {
    const make = (options) => () => rateLimit({ limit: 1, per: '1s', ...options });
    expectRefused(make({ per: 0 }), 'rateLimit(): per cannot be 0; give more than 0');
    expectRefused(make({ per: undefined }), 'per cannot be undefined');
    for (const limit of [0, -1, NaN, Infinity, '5', undefined])
      expectRefused(make({ limit }), 'rateLimit(): limit cannot be');
    expectRefused(make({ limit: 0, cost: () => 0 }), 'limit cannot be 0; give more than 0');
    expectRefused(make({ limit: 0.5 }), 'limit cannot be 0.5', 'give 1 and a longer per');
    expectRefused(make({ cost: 5 }), 'cost cannot be 5; give a function');
    expectRefused(make({ queue: -1 }), 'queue cannot be -1');
    expectRefused(make({ interval: 5 }), "unknown option 'interval'");
    for (const given of [{ limit: 1, per: 5 }, bulkhead({ limit: 1 }), [5]]) {
      expectConfigError(
        await rejection(retry(never, { rateLimit: given as never })),
        'make one with rateLimit({ limit, per })',
      );
    }
  });

  it('give an error for a bad cost or key, which runs nothing and spends nothing', async () => {
    const bug = new TypeError('bug');
    const cases = [
      [{ cost: () => -1 }, 'the cost under its rateLimit cannot be -1; return a number from 0 to 10'],
      [{ cost: () => NaN }, 'cannot be NaN'],
      [{ cost: () => '3' }, "cannot be '3'"],
      [{ cost: () => '11' }, "cannot be '11'; return a number from 0 to 10"],
      [{ cost: () => 11 }, 'above the limit of 10, so it could never start'],
      [{ cost: sinon.stub().throws(bug) }, 'the cost function of its rateLimit threw TypeError: bug', bug],
      [{ key: sinon.stub().throws(bug) }, 'the key function of its rateLimit threw TypeError: bug', bug],
      [{ key: () => 7 }, 'the key under its rateLimit cannot be 7; return a string'],
    ] as const;
    for (const [options, message, cause] of cases) {
      const limits = [{}, options].map((more) => rateLimit({ limit: 10, per: '1s', ...more }));
      const [remote, pool] = [service('ok'), bulkhead({ limit: 1 })];
      const error = await rejection(
        retriable(remote, { rateLimit: limits, bulkhead: pool, retryOn: Error, fallback: () => 1 })(),
      );
      expectConfigError(error, message);
      const left = limits.map((limit) => limit.stats().available);
      expect([error.cause, remote.times, left, pool.stats().running]).to.deep.equal([cause, [], [10, 10], 0]);
    }
  });

  it('say how many arguments a cost function was given when it throws', async () => {
    const limit = rateLimit({ limit: 1, per: '1s', cost: sinon.stub().throws() });
    const error = await rejection(retriable(service('ok'), { rateLimit: limit })('a', 'b'));
    expectConfigError(error, "it is given the call's arguments, of which there are 2");
  });

  it('show in policyOf as they were given, and an empty list is none', () => {
    const limits = [rateLimit({ limit: 1, per: 5 }), rateLimit({ limit: 2, per: 5 })];
    const inForce = (given) => {
      @RetryDefaults({ rateLimit: given })
      class Api {}
      return policyOf(Api).rateLimit;
    };
    expect([inForce(limits), inForce(limits[0]), inForce([])]).to.deep.equal([limits, limits[0], undefined]);
  });

  it('make explain() say what it leaves out', () => {
    expect(
      String(explain({ attempts: 1, timeout: '1s', rateLimit: rateLimit({ limit: 1, per: 5 }) })),
    ).to.equal('1 attempt of up to 1s; at most 1s; waits for the rate limit are not counted');
  });
});

// The clock stands still, so a wait that is not skipped would hang the test.
describe("a rate limit in a user's tests", () => {
  const clock = useFakeClock();

  it('makes nobody wait under skipWaits(), and still counts the time', async () => {
    skipWaits();
    const elapsed: number[] = [];
    const onSuccess = (info) => elapsed.push(info.elapsed);
    const send = retriable(async () => 1, {
      rateLimit: rateLimit({ limit: 2, per: '1m' }),
      within: '150s',
      onSuccess,
    });
    const calls = await Promise.allSettled(Array.from({ length: 7 }, () => send()));
    expect(elapsed).to.deep.equal([0, 0, 60_000, 60_000, 120_000, 120_000]);
    expect([calls.at(-1)?.status, clock.timers()]).to.deep.equal(['rejected', 0]);
  });

  it('counts a whole span for each call in turn, however much was skipped before', async () => {
    skipWaits();
    const onSuccess = sinon.spy();
    const policy = { rateLimit: rateLimit({ limit: 1, per: '1m' }), onSuccess };
    for (let call = 0; call < 4; call++) await retry(service('ok'), policy);
    expect(onSuccess.args.map(([{ elapsed }]) => elapsed)).to.deep.equal([0, 60_000, 60_000, 60_000]);
  });

  it('counts for a call only what was skipped after it joined the line', async () => {
    skipWaits();
    const onSuccess = sinon.spy();
    const policy = { rateLimit: rateLimit({ limit: 1, per: '1m' }), onSuccess };
    const send = () => retry(service('ok'), policy);
    // The last joins after one minute, and starts after three.
    await Promise.all([send(), send().then(send), send()]);
    expect(onSuccess.args.map(([{ elapsed }]) => elapsed)).to.deep.equal([0, 60_000, 120_000, 120_000]);
  });

  it('counts a skipped Retry-After once', async () => {
    skipWaits();
    const [busy, onSuccess] = [errorWith({ status: 429, headers: { 'retry-after': '30' } }), sinon.spy()];
    await retry(service(busy, 'ok'), { rateLimit: rateLimit({ limit: 1, per: '1s' }), onSuccess });
    expect(onSuccess.firstCall.firstArg.elapsed).to.equal(30_000);
  });

  it('forgets what was spent, and who waited, at reset()', async () => {
    const limit = rateLimit({ limit: 1, per: '1h' });
    for (let test = 0; test < 3; test++) {
      expect(limit.stats()).to.deep.equal({ waiting: 0, available: 1 });
      expect(await retry(() => 'ok', { rateLimit: limit })).to.equal('ok');
      track(retry(never, { rateLimit: limit }));
      reset();
    }
  });
});

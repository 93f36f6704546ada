import { expect } from 'chai';
import sinon from 'sinon';
import {
  Circuit,
  ThrottledError,
  TimeoutError,
  bulkhead,
  cache,
  overrides,
  rateLimit,
  retriable,
  retry,
} from '../../lib/index.js';
import { enableAsyncContext } from '../../lib/node/index.js';
import { skipWaits } from '../../lib/testing/index.js';
import {
  errorWith,
  failing,
  never,
  rejection,
  service,
  sleep,
  track,
  useFakeClock,
} from '../support/index.js';
import { cached } from './support.js';

const after = (ms, value?) => () =>
  sleep(ms).then(() => (value instanceof Error ? Promise.reject(value) : value));

function abortedAfter(ms) {
  const controller = new AbortController();
  setTimeout(() => controller.abort(), ms);
  return overrides({ signal: controller.signal });
}

describe('callers of one cached method', () => {
  const clock = useFakeClock();
  let undo: (() => void) | undefined;
  afterEach(() => undo?.());

  it("are not throttled for another's within, which still gets its refusal at once", async () => {
    const remote = service('ok');
    const get = cached(remote, { rateLimit: rateLimit({ limit: 1, per: 1000 }) });
    await get();
    const calls = [50, 60, undefined, 5000].map((within) => track(get(overrides({ within }))));
    await clock.tick(2000);
    expect([calls[0]?.error instanceof ThrottledError, calls[0]?.at]).to.deep.equal([true, 0]);
    expect([calls[2]?.value, calls[3]?.value, remote.times.length]).to.deep.equal(['ok', 'ok', 2]);
  });

  it('do not open a circuit for time that they spent queued', async () => {
    const circuit = new Circuit();
    const get = cached(after(1000), { circuit, within: 1600, bulkhead: bulkhead({ limit: 5, queue: 5 }) });
    await clock.run(Promise.allSettled(Array.from({ length: 10 }, (_, key) => get(key))));
    expect([circuit.state, circuit.stats().failures]).to.deep.equal(['closed', 0]);
  });

  it('each find all the errors in their RetryError, whoever began', async () => {
    const errors = [new Error('first'), new Error('second')];
    const get = cached(service(...errors), { attempts: 2, backoff: 0 });
    const [, wrapped] = await Promise.all([rejection(get()), rejection(get(overrides({ wrapError: true })))]);
    expect(wrapped.errors).to.deep.equal(errors);
  });

  it('use up their within under skipWaits()', async () => {
    skipWaits();
    const remote = failing();
    await rejection(cached(remote, { retryFor: 1000, backoff: 300 })());
    expect(remote.times).to.have.length(4);
  });

  describe('whose options differ', () => {
    it('share an attempt that succeeds, queued or running', async () => {
      const [remote, pool] = [service(after(20, 'ok')), bulkhead({ limit: 1, queue: 1 })];
      void retry(after(10), { bulkhead: pool });
      const get = cached(remote, { bulkhead: pool });
      const calls = [get(), get(overrides({ onRetry: () => undefined }))];
      await clock.tick(15);
      calls.push(get(overrides({ timeout: 100 })));
      expect([(await clock.run(Promise.all(calls))).value, remote.times]).to.deep.equal([
        ['ok', 'ok', 'ok'],
        [10],
      ]);
    });

    it('share an error that neither would retry', async () => {
      const remote = service(errorWith({ status: 404 }));
      const get = cached(remote, { retryOn: 503 });
      await Promise.all([rejection(get()), rejection(get(overrides({ attempts: 9 })))]);
      expect(remote.times).to.have.length(1);
    });

    it('share every attempt if they only wrote the same options twice', async () => {
      const remote = failing();
      const get = cached(remote);
      const call = () => rejection(get(overrides({ attempts: 2, backoff: 10, retryOn: [Error] })));
      await clock.run(Promise.all([call(), call()]));
      expect(remote.times).to.deep.equal([0, 10]);
    });

    const bug = () => expect.fail('a bug in a hook');
    for (const [name, options] of Object.entries({
      attempts: { attempts: 1 },
      timeout: { timeout: 5, attempts: 1 },
      retryOn: { retryOn: 503 },
      hook: { onError: bug },
    })) {
      it(`do not fail for the first one's ${name}`, async () => {
        const get = cached(service(after(10, new Error('once')), after(10, 'ok')));
        const calls = [get(overrides(options)), get(), get()];
        const { value } = await clock.run(Promise.allSettled(calls));
        expect(value.map((one) => one.value)).to.deep.equal([undefined, 'ok', 'ok']);
      });
    }

    it("do not sit out another's retries", async () => {
      const get = cached(failing(), { attempts: 1 });
      void rejection(get(overrides({ attempts: 5, backoff: 1000 })));
      const calls = [track(get())];
      await clock.tick(500);
      calls.push(track(get()));
      await clock.tick(5000);
      expect(calls.map(({ at }) => at)).to.deep.equal([0, 500]);
    });

    it('keep their own timeout, which uses up an attempt', async () => {
      const remote = service(after(100, 'slow'), 'quick');
      const get = cached(remote, { backoff: 5 });
      const [first, once, twice] = [{}, { timeout: 10, attempts: 1 }, { timeout: 20 }].map((options) =>
        track(get(overrides(options))),
      );
      await clock.tick(100);
      expect([once?.error instanceof TimeoutError, once?.at]).to.deep.equal([true, 10]);
      expect([first, twice]).to.deep.equal([
        { value: 'slow', at: 100 },
        { value: 'quick', at: 25 },
      ]);
    });

    it('are not given a result that only another accepts', async () => {
      const policy = { cache: cache({ ttl: '1m' }), retryOnResult: (result) => result === 'bad' };
      const lenient = () => overrides({ retryOnResult: null });
      const get = cached(service('bad', 'good', 'bad', 'good'), policy);
      expect(await Promise.all([get('a', lenient()), get('a')])).to.deep.equal(['bad', 'good']);
      expect([await get('b', lenient()), await get('b')]).to.deep.equal(['bad', 'good']);
    });
  });

  describe('that share a failed response', () => {
    async function bodyAfter(...fallbacks) {
      const response = new Response('why', { status: 503 });
      const get = cached(service(errorWith({ response })), { attempts: 1 });
      await Promise.allSettled(fallbacks.map((fallback) => get(overrides({ fallback }))));
      return response.bodyUsed ? 'released' : response.text();
    }
    const spare = () => 'spare';

    it('leave it readable for one that gets it', async () => {
      const passOn = ({ error }) => error.response;
      for (const fallbacks of [
        [spare, null],
        [null, spare],
        [passOn, spare],
        [spare, passOn],
      ])
        expect(await bodyAfter(...fallbacks)).to.equal('why');
    });

    it('release it when none does', async () => {
      expect([await bodyAfter(spare), await bodyAfter(spare, spare)]).to.deep.equal(['released', 'released']);
    });
  });

  it('give onDiscard a result that none of them gets, and the cache does not keep', async () => {
    const onDiscard = sinon.spy();
    const get = cached(service('a'), { onDiscard, onSuccess: () => expect.fail() });
    await Promise.allSettled([get(), get()]);
    expect(onDiscard.args.map(([{ result }]) => result)).to.deep.equal(['a']);
  });

  describe('that abort', () => {
    for (const [who, first] of Object.entries({ too: () => abortedAfter(300), never: () => overrides({}) })) {
      it(`stop joining a load that hangs, if its first caller aborts ${who}`, async () => {
        const remote = service(never, after(10, 'ok'));
        const get = cached(remote);
        const calls = [track(get(first()))];
        while (calls.length < 30) {
          await clock.tick(110);
          calls.push(track(get(abortedAfter(300))));
        }
        await clock.tick(300);
        expect(calls.slice(4).map(({ value }) => value)).to.deep.equal(Array(26).fill('ok'));
      });
    }

    it('start few loads of a source that is only slow', async () => {
      const remote = service(after(1000));
      const get = cached(remote);
      for (let time = 0; time < 1000; time += 5, await clock.tick(5))
        [get(), get(abortedAfter(3))].map(track);
      expect(remote.times.filter((time) => time < 1000)).to.have.length(5);
      await clock.tick(1000);
    });
  });

  describe('that hold the slot which the load needs', () => {
    function client(remote, policy = {}) {
      const pool = bulkhead({ limit: 1, queue: 10 });
      const token = cached(remote, { bulkhead: pool, backoff: 20, ...policy });
      return { pool, token, holding: (work) => retry(work, { bulkhead: pool, attempts: 1 }) };
    }

    it('take over from a load that is queued', async () => {
      undo = enableAsyncContext();
      const remote = service(after(5, 'token'));
      const { token, holding, pool } = client(remote);
      const calls = [holding(() => sleep(10).then(() => token())), token()];
      expect(await clock.run(Promise.all(calls))).to.deep.equal({ value: ['token', 'token'], at: 15 });
      expect([remote.times, pool.stats().running]).to.deep.equal([[10], 0]);
    });

    it('do so with no async context, before their first await', async () => {
      const { token, holding } = client(service('token'));
      const calls = [holding(after(10)), holding(() => token()), token()];
      expect((await clock.run(Promise.all(calls))).value).to.deep.equal([undefined, 'token', 'token']);
    });

    it('lend it to a load that is between retries', async () => {
      const remote = service(new Error('once'), 'token');
      const { token, holding } = client(remote);
      const calls = [token(), holding(() => token())];
      expect([(await clock.run(Promise.all(calls))).value, remote.times]).to.deep.equal([
        ['token', 'token'],
        [0, 20],
      ]);
    });

    it('share a load that is queued for something else', async () => {
      const [pool, remote] = [bulkhead({ limit: 3 }), service('token')];
      const token = cached(remote, { bulkhead: pool, rateLimit: rateLimit({ limit: 1, per: 100 }) });
      await token();
      const { value } = await clock.run(
        Promise.all([1, 2, 3].map(() => retry(() => token(), { bulkhead: pool }))),
      );
      expect([value, remote.times.length]).to.deep.equal([['token', 'token', 'token'], 2]);
    });

    it('lend it from the caller that has it now', async () => {
      const { token, holding } = client(service(new Error('once'), 'token'));
      const calls = [token(), holding(() => Promise.all([token(), holding(() => token()), token()]))];
      expect((await clock.run(Promise.all(calls))).value.flat()).to.deep.equal(Array(4).fill('token'));
    });

    for (const joinsAt of [2, 10]) {
      it(`do not wait for a load whose own call needs it, ${joinsAt < 5 ? 'later' : 'already'}`, async () => {
        undo = enableAsyncContext();
        const { token, holding } = client(service('token'));
        const session = cached(() => sleep(5).then(() => token()));
        const calls = [holding(() => sleep(joinsAt).then(() => session())), session()];
        expect((await clock.run(Promise.all(calls))).value).to.deep.equal(['token', 'token']);
      });
    }
  });

  it('are not served an older load over a newer, even once that has expired', async () => {
    for (const [ttl, expected] of [
      [1000, 'new'],
      [20, 'newest'],
    ] as const) {
      const remote = service(after(100, 'old'), after(10, 'new'), 'newest');
      const get = retriable(async (_options?) => remote(), { cache: cache({ ttl }) });
      const first = track(get());
      void rejection(get(overrides({ within: 10 })));
      await clock.tick(20);
      await clock.run(get());
      expect([first.value, await get()]).to.deep.equal(['old', expected]);
    }
  });
});

import { expect } from 'chai';
import sinon from 'sinon';
import {
  Circuit,
  Retriable,
  cache,
  configure,
  currentAttempt,
  overrides,
  policyOf,
  subscribe,
} from '../../lib/index.js';
import { fakeLogger, never, rejection, service, sleep, track, useFakeClock } from '../support/index.js';
import { cached } from './support.js';

describe("a cached value's life", () => {
  const clock = useFakeClock();

  it('does not begin if failOnResult calls it a failure', async () => {
    const circuit = new Circuit({ failOnResult: (result) => result === 'bad' });
    const get = cached(service('bad', 'good', 'later'), { circuit, cache: cache({ ttl: '1m' }) });
    expect([await get(), await get(), await get()]).to.deep.equal(['bad', 'good', 'good']);
  });

  it('goes on while the machine sleeps, and is no longer for a clock that is set back', async () => {
    const get = cached(service(1, 2, 3), { cache: cache({ ttl: '50m' }) });
    const wall = sinon.stub(Date, 'now').returns(0);
    await get();
    wall.returns(8 * 3_600_000);
    expect(await get()).to.equal(2);
    wall.returns(0);
    await clock.tick(50 * 60_000);
    expect(await get()).to.equal(3);
  });

  describe('with a function for ttl', () => {
    it('is as long as the value says', async () => {
      const remote = service({ life: '1s' }, { life: -5 }, { life: Infinity });
      const get = cached(remote, { cache: cache({ ttl: (token) => token.life }) });
      for (const step of [0, 999, 1, 0, 1e9]) await clock.tick(step).then(() => get());
      expect(remote.times).to.deep.equal([0, 1000, 1000]);
    });

    it('does not begin if that fails, though the caller gets the value', async () => {
      const warn = sinon.stub(console, 'warn');
      const get = cached(service({}, {}, null), { cache: cache({ ttl: (token) => token.life }) });
      expect([await get(), await get(), await get()]).to.deep.equal([{}, {}, null]);
      expect(warn.callCount).to.equal(2);
      expect(warn.args[0]?.[0]).to.include('the result of ttl cannot be undefined');
    });
  });

  describe('under staleWhileRevalidate', () => {
    async function stale(steps, policy = {}, options = {}) {
      const remote = service('old', ...steps);
      const values = cache({ ttl: 100, staleWhileRevalidate: '1h', ...options });
      const get = cached(remote, { cache: values, backoff: 10, ...policy });
      await get();
      await clock.tick(100);
      return { get, remote, values };
    }

    it('is served at once while one call refreshes it, however impatient the callers', async () => {
      let remaining;
      const slow = () => ((remaining = currentAttempt().remaining), sleep(500).then(() => 'new'));
      const { get, remote } = await stale([slow], { within: 50 });
      const controller = new AbortController();
      expect(await get(overrides({ signal: controller.signal }))).to.equal('old');
      controller.abort();
      await clock.tick(499);
      expect(await get()).to.equal('old');
      await clock.tick(1);
      expect([await get(), remote.times, remaining, clock.timers()]).to.deep.equal([
        'new',
        [0, 100],
        60_000,
        0,
      ]);
    });

    it('ends with the window, when callers wait for the refresh', async () => {
      const { get, remote } = await stale(
        [() => sleep(80).then(() => 'new')],
        {},
        { staleWhileRevalidate: 50 },
      );
      await get();
      await clock.tick(50);
      expect([await clock.run(get()), remote.times]).to.deep.equal([{ value: 'new', at: 180 }, [0, 100]]);
    });

    it('is not lengthened for errors, nor by staleIfError', async () => {
      const down = new Error('down');
      const { get } = await stale(
        [down, 'new'],
        { attempts: 1 },
        { staleWhileRevalidate: 10, staleIfError: 50 },
      );
      await clock.tick(20);
      expect([await get(), await get()]).to.deep.equal(['old', 'new']);
    });

    it('outlasts a refresh that fails, which retries within its time, is logged, and runs no closing hook', async () => {
      const [logger, hook] = [fakeLogger(), sinon.spy()];
      const { get, remote } = await stale([new Error('down')], {
        retryFor: 25,
        logger,
        onGiveUp: hook,
        fallback: hook,
      });
      await clock.run(get());
      expect([remote.times, hook.callCount]).to.deep.equal([[0, 100, 110, 120], 0]);
      expect(logger.lines.at(-1)).to.include('gave up after 3 attempts');
      expect([(await clock.run(get())).value, remote.times.length]).to.deep.equal(['old', 7]);
    });

    it('is refreshed again after a refresh that hangs', async () => {
      let signal;
      const { get } = await stale([() => ((signal = currentAttempt().signal), never()), 'new']);
      await get();
      await clock.tick(60_000);
      expect([signal.aborted, (await clock.run(get())).value, await get()]).to.deep.equal([
        true,
        'old',
        'new',
      ]);
    });

    it("stops its refresh on the policy's signal", async () => {
      const shutdown = new AbortController();
      const { get } = await stale([never], { signal: shutdown.signal });
      await get();
      shutdown.abort();
      await clock.tick(0);
      expect(clock.timers()).to.equal(0);
    });

    it('is not served to its own refresh', async () => {
      const { get } = await stale([() => sleep(5).then(() => get()), 'new']);
      await clock.run(get());
      expect(await get()).to.equal('new');
    });

    it('is not brought back by a refresh after clear()', async () => {
      const { get, values } = await stale([() => sleep(5).then(() => 'refreshed'), new Error('down')]);
      await get();
      values.clear();
      await clock.tick(5);
      expect((await clock.run(rejection(get()))).value.message).to.equal('down');
    });

    it('shows in events as stale', async () => {
      const { get } = await stale(['new']);
      const heard: string[] = [];
      const unsubscribe = subscribe((event) => heard.push('outcome' in event ? event.outcome : event.type));
      await clock.run(track(get()));
      unsubscribe();
      expect(heard).to.deep.equal(['stale', 'success']);
    });
  });
});

describe('a copy of an instance, made with its descriptors', () => {
  class Api {
    constructor(public tenant) {}
    @Retriable({ cache: cache({ ttl: '1m' }) })
    async whose() {
      return this.tenant;
    }
  }
  const copyOf = (original, tenant) =>
    Object.create(Api.prototype, {
      ...Object.getOwnPropertyDescriptors(original),
      tenant: { value: tenant },
    }) as Api;
  const asItIs = (object) => object;

  for (const [name, [first, second]] of Object.entries({
    'neither is frozen': [asItIs, asItIs],
    'the original is frozen': [Object.freeze, asItIs],
    'the copy is frozen': [asItIs, Object.freeze],
    'both are frozen': [Object.freeze, Object.freeze],
    'it is behind a Proxy': [asItIs, (object) => new Proxy(object, {})],
  })) {
    it(`has values of its own when ${name}`, async () => {
      const a = new Api('a');
      await a.whose();
      const b = second?.(copyOf(first?.(a), 'b'));
      const c = copyOf(b, 'c');
      expect([await b.whose(), await c.whose(), await a.whose()]).to.deep.equal(['b', 'c', 'a']);
    });
  }

  it("starts with the original's options, and changes only its own", () => {
    const a = new Api('a');
    configure(a, { attempts: 7 });
    const b = copyOf(a, 'b');
    configure(b, { timeout: 5 });
    expect([policyOf(b).attempts, policyOf(b).timeout, policyOf(a).timeout]).to.deep.equal([7, 5, undefined]);
  });
});

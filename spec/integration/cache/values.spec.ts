import { Readable } from 'node:stream';
import { reactive } from '@vue/reactivity';
import { expect } from 'chai';
import sinon from 'sinon';
import {
  Circuit,
  Resilient,
  Retriable,
  RetryDefaults,
  cache,
  configure,
  overrides,
  policyOf,
  retriable,
  retry,
  subscribe,
} from '../../../lib/index.js';
import { reset } from '../../../lib/testing/index.js';
import {
  errorWith,
  expectConfigError,
  expectRefused,
  never,
  rejection,
  runScript,
  service,
  sleep,
  track,
  useFakeClock,
} from '../../support/index.js';

/** Each run gives the next number. */
function counting(options, policy = {}) {
  let runs = 0;
  return retriable(async (..._args) => ++runs, { cache: cache(options), ...policy });
}

describe('the values in a cache', () => {
  const clock = useFakeClock();

  it('are served for ttl from when they came, with no timer', async () => {
    const remote = service(() => sleep(500).then(() => undefined));
    const get = retriable(async () => remote(), { cache: cache({ ttl: 1000 }) });
    await clock.run(get());
    expect(clock.timers()).to.equal(0);
    await clock.tick(999);
    await get();
    await clock.tick(1);
    await clock.run(get());
    expect(remote.times).to.deep.equal([0, 1500]);
  });

  it('go by the arguments, with their types', async () => {
    const get = counting({ ttl: Infinity });
    const lists = [
      [],
      [1],
      ['1'],
      [1n],
      ['1n'],
      [null],
      ['null'],
      [true],
      [undefined, 1],
      ['a,b'],
      ['a', 'b'],
      ['a","b'],
      [''],
      [NaN],
    ];
    for (let round = 0; round < 2; round++) {
      for (const [index, args] of lists.entries()) expect(await get(...args)).to.equal(index + 1);
    }
    expect([await get(1, undefined), await get(1, overrides({ attempts: 1 }))]).to.deep.equal([2, 2]);
    expect(await get(1, overrides({ cache: null }))).to.equal(lists.length + 1);
    expect(await get(1, overrides({ enabled: false }))).to.equal(lists.length + 2);
  });

  it('go by key, if there is one', async () => {
    const get = counting({ ttl: '1m', key: ({ id }) => id });
    expect([await get({ id: 'a' }), await get({ id: 'b' }), await get({ id: 'a', more: 1 })]).to.deep.equal([
      1, 2, 1,
    ]);
    expectConfigError(await rejection(get({ id: 7 })), "its cache's key cannot be 7; return a string");
  });

  it('belong to one method of one instance, also through a Proxy', async () => {
    let runs = 0;
    @RetryDefaults({ cache: cache({ ttl: '1m' }) })
    class Api {
      @Retriable()
      async a() {
        return ++runs;
      }
      @Retriable()
      async b() {
        return ++runs;
      }
    }
    const [one, other] = [new Api(), Object.freeze(new Api())];
    const calls = [one.a(), one.b(), other.a(), reactive(one).a(), other.a()];
    expect(await Promise.all(calls)).to.deep.equal([1, 2, 3, 1, 3]);
    expect(policyOf(Api).cache).to.have.property('clear');
  });

  it('are bounded by maxKeys, the least recently used going first', async () => {
    const get = counting({ ttl: '1m', maxKeys: 2 });
    const values: unknown[] = [];
    for (const key of ['a', 'b', 'a', 'c', 'a', 'b']) values.push(await get(key));
    expect(values).to.deep.equal([1, 2, 1, 3, 1, 4]);
  });

  it('go with their instance, in a process of its own', async () => {
    sinon.restore();
    const { stdout } = await runScript(
      `const s = require('steadycall');
      const Api = s.decorate(class { async get() { setTimeout(() => {}, 1e6); return { self: this }; } }, { get: s.Retriable({ cache: s.cache({ ttl: '1h' }) }) });
      new Api().get().then((value) => new WeakRef(value)).then((ref) => setTimeout(() => (gc(), console.log(ref.deref()), process.exit()), 5));`,
      ['--expose-gc'],
    );
    expect(stdout).to.equal('undefined\n');
  });

  it('are never errors, results that were retried in vain, or what a fallback gave', async () => {
    const remote = service(new Error('boom'), 'bad', 'good');
    const get = retriable(async () => remote(), {
      cache: cache({ ttl: '1m' }),
      attempts: 1,
      retryOnResult: (result) => result === 'bad',
      fallback: () => 'spare',
    });
    expect([await get(), await get(), await get(), await get(), remote.times.length]).to.deep.equal([
      'spare',
      'spare',
      'good',
      'good',
      3,
    ]);
  });

  it('are gone after clear(), and a call under way brings none back', async () => {
    const [prices, remote] = [cache({ ttl: '1m' }), service('old', () => sleep(20).then(() => 'old'), 'new')];
    const get = retriable(async (_key) => remote(), { cache: prices });
    await get('a');
    const underWay = track(get('b'));
    prices.clear();
    expect(await get('b')).to.equal('new');
    await clock.tick(20);
    expect([underWay.value, await get('a'), await get('b')]).to.deep.equal(['old', 'new', 'new']);
  });

  it('are gone after reset()', async () => {
    const get = counting({ ttl: '1m' });
    await get();
    reset();
    expect([await get(), await get()]).to.deep.equal([2, 2]);
  });

  describe('when they are stale', () => {
    function prices(policy = {}) {
      const state = { failure: undefined as unknown };
      const values = cache({ ttl: '1s', staleIfError: '1m' });
      const get = retriable(
        async (item, _options?) =>
          state.failure === never
            ? never()
            : state.failure
              ? Promise.reject(state.failure)
              : `price of ${item}`,
        { cache: values, backoff: 0, ...policy },
      );
      return { get, values, fail: (failure: unknown = new Error('down')) => (state.failure = failure) };
    }

    it('outlast a short outage, with or without an open circuit, but not a long one', async () => {
      const { get, fail } = prices({ circuit: new Circuit({ resetAfter: '1h' }) });
      await get('tea');
      const down = fail();
      for (const step of [1000, 0, 30_000, 29_999]) {
        await clock.tick(step);
        expect(await get('tea')).to.equal('price of tea');
        expect([down, 'CircuitOpenError']).to.include(
          await rejection(get('milk')).then((error) => (error === down ? down : error.name)),
        );
      }
      await clock.tick(1);
      expect((await rejection(get('tea'))).name).to.equal('CircuitOpenError');
    });

    it('are served only where a fallback would run, and ahead of it', async () => {
      const { get, fail } = prices({ fallback: () => 'spare', fallbackOn: 402, within: 100 });
      await get('tea');
      await clock.tick(1000);
      for (const failure of [undefined, errorWith({ status: 402 }), never]) {
        fail(failure);
        expect((await clock.run(Promise.all([get('tea'), get('milk')]))).value).to.deep.equal([
          'price of tea',
          'spare',
        ]);
      }
      const controller = new AbortController();
      const cancelled = rejection(get('tea', overrides({ signal: controller.signal })));
      controller.abort('gone');
      expect(await cancelled).to.equal('gone');
      expect(fail(errorWith({ status: 404 }))).to.equal(await rejection(get('tea')));
    });

    it('are not served after clear()', async () => {
      const { get, values, fail } = prices();
      await get('tea');
      await clock.tick(1000);
      const down = fail();
      const call = rejection(get('tea'));
      values.clear();
      expect(await call).to.equal(down);
    });

    it('show in events, as hits do', async () => {
      const { get, fail } = prices({ attempts: 1 });
      const heard: unknown[] = [];
      const unsubscribe = subscribe((event) =>
        heard.push(event.type === 'cache' ? [event.outcome, event.result, event.args] : event.type),
      );
      await get('tea');
      await get('tea');
      await clock.tick(1000);
      fail();
      await get('tea').finally(unsubscribe);
      expect(heard).to.deep.equal([
        'success',
        ['hit', 'price of tea', ['tea']],
        'success',
        'give-up',
        ['stale', undefined, ['tea']],
      ]);
    });

    it('release the body of the failure that they replace', async () => {
      const response = new Response('down', { status: 503 });
      const method = service('good', errorWith({ response }));
      const call = retriable(method, { attempts: 1, cache: cache({ staleIfError: 1000 }) });
      await call();
      expect([await call(), response.bodyUsed]).to.deep.equal(['good', true]);
    });
  });
});

describe('a cache refuses', () => {
  it('bad options', async () => {
    expectRefused(() => cache({ ttl: -1 }), 'cache(): ttl cannot be -1');
    expectRefused(() => cache({ maxKeys: 0 }), 'maxKeys cannot be 0');
    expectRefused(() => retriable(never, { cache: { ttl: 5 } as never }), 'make one with cache()');
  });

  it('arguments that it cannot compare, and shows nothing of them', async () => {
    for (const [arg, kind] of [
      [{ secret: 1 }, 'an object'],
      [never, 'a function'],
      [Symbol('a'), 'a symbol'],
    ] as const) {
      expectConfigError(await rejection(counting({})(1, arg)), `argument 2 is ${kind}`, 'cache({ key');
    }
  });

  it('a result that can be read only once, and frees it', async () => {
    const response = new Response('text');
    const results = [
      response,
      new ReadableStream(),
      Readable.from([]),
      [1].values(),
      { data: Readable.from([]) },
      { body: new ReadableStream() },
    ];
    for (const result of results) {
      const get = retriable(async () => result, { cache: cache({ ttl: 5 }), fallback: () => result });
      for (const error of await Promise.all([rejection(get()), rejection(get())])) {
        expectConfigError(error, 'can be read only once', 'await response.json()');
      }
    }
    expect(response.bodyUsed).to.equal(true);
    for (const data of [new Map(), [1], { body: 'text', next: 'page' }, null]) {
      expect(await retriable(async () => data, { cache: cache() })()).to.equal(data);
    }
  });

  it('any body, async iterable or streaming Body, but not data that only resembles a stream', async () => {
    const resultOf = (result) => retriable(async () => result, { cache: cache() })();
    for (const result of [
      { bodyUsed: false },
      { [Symbol.asyncIterator]: never },
      { Body: Readable.from([]) },
    ]) {
      expectConfigError(await rejection(resultOf(result)), 'can be read only once');
    }
    for (const data of [{ pipe: never }, { read: never }, { bodyUsed: 'no' }, { Body: 'text' }]) {
      expect(await resultOf(data)).to.equal(data);
    }
  });

  it('no thrown value, even one that can be read only once', async () => {
    const response = { status: 404, bodyUsed: false };
    const get = retriable(async () => Promise.reject(response), { cache: cache(), attempts: 1 });
    expect(await rejection(get())).to.equal(response);
  });

  it('a synchronous method, and a stream', async () => {
    expectRefused(
      retriable(() => 1, { cache: cache() }),
      'make it async, or give it cache: null',
    );
    const feed = retriable(
      async function* () {
        yield 1;
      },
      { cache: cache() },
    );
    expectConfigError(await rejection(feed().next()), 'a stream can be read only once');
  });

  it('a block, unless it only inherits the cache', async () => {
    expectConfigError(
      await rejection(retry(() => 1, { cache: cache() })),
      'retry(): a cache has no arguments to go by here; use retriable',
    );
    configure({ cache: cache({ ttl: '1m' }) });
    const job = new (Resilient())();
    expect([await retry(() => 1), await retry(() => 2), await job.retry(() => 3)]).to.deep.equal([1, 2, 3]);
  });
});

import { AsyncLocalStorage } from 'node:async_hooks';
import { expect } from 'chai';
import sinon from 'sinon';
import { bulkhead, cache, overrides, retriable, retry } from '../../lib/index.js';
import { enableAsyncContext } from '../../lib/node/index.js';
import { sleep, useFakeClock } from '../support/index.js';

describe('cached calls that ask for one another', () => {
  const clock = useFakeClock();
  let undo: (() => void) | undefined;
  afterEach(() => undo?.());

  /** The first run for a key follows its script, and any other gives `'again'`. */
  function scripted(scripts) {
    const runs: string[] = [];
    const get = retriable(
      async (key, _options?) => (
        runs.push(key),
        runs.indexOf(key) < runs.length - 1 ? 'again' : scripts[key]()
      ),
      { cache: cache(), attempts: 1 },
    );
    return { get, runs };
  }

  it('do not wait in a ring of three', async () => {
    const next = (key) => () => sleep(5).then(() => get(key));
    const { get, runs } = scripted({ a: next('b'), b: next('c'), c: next('a') });
    const { value } = await clock.run(Promise.all([get('a'), get('b'), get('c')]));
    expect([value, runs.join('')]).to.deep.equal([['again', 'again', 'again'], 'abca']);
  });

  it('share with one that has stopped waiting for them', async () => {
    const { get } = scripted({
      a: () => get('b', overrides({ signal: stop.signal })).catch(() => sleep(50).then(() => 'a')),
      b: () => sleep(20).then(() => get('a')),
    });
    const stop = new AbortController();
    const calls = Promise.all([get('b'), get('a')]);
    stop.abort();
    expect((await clock.run(calls)).value).to.deep.equal(['a', 'a']);
  });

  it('do not share with one that has stopped only one of its two waits for them', async () => {
    const { get } = scripted({
      a: () => Promise.any([get('b', overrides({ within: 5 })), get('b')]),
      b: () => sleep(20).then(() => get('a')),
    });
    expect((await clock.run(Promise.all([get('b'), get('a')]))).value).to.deep.equal(['again', 'again']);
  });

  it('share with one that waited for them until their attempt was abandoned', async () => {
    undo = enableAsyncContext();
    const pool = bulkhead({ limit: 5 });
    let late;
    const inner = retriable(async () => (late = sleep(20).then(() => outer())), {
      cache: cache(),
      timeout: 10,
      attempts: 1,
    });
    const outer = retriable(
      async () =>
        inner()
          .catch(() => sleep(20))
          .then(() => retry(() => 'ok', { bulkhead: pool })),
      { cache: cache() },
    );
    expect([(await clock.run(outer())).value, await late]).to.deep.equal(['ok', 'ok']);
  });

  it('stay open to newcomers after a call for their own key has ended', async () => {
    const { get, runs } = scripted({ a: () => get('a').then(() => sleep(50).then(() => 'outer')) });
    void get('a');
    await clock.tick(10);
    expect([(await clock.run(get('a'))).value, runs.length]).to.deep.equal(['outer', 2]);
  });

  it('know their own call through a retry() in between, without an async context', async () => {
    sinon.stub(AsyncLocalStorage.prototype, 'getStore').returns(undefined);
    const { get } = scripted({ a: () => retry(() => get('a'), { attempts: 1 }) });
    expect((await clock.run(get('a'))).value).to.equal('again');
  });
});

describe('the async context of cached calls', () => {
  const path = require.resolve('../../lib/cache/waits');

  /** The module looks for its storage once, so each test loads a copy. */
  function load() {
    const loaded = require.cache[path];
    try {
      Reflect.deleteProperty(require.cache, path);
      return module.require(path).Waits;
    } finally {
      require.cache[path] = loaded;
    }
  }

  /** Calls `act` while the global `process` is `replacement`. */
  function withProcess(replacement, act) {
    const original = Object.getOwnPropertyDescriptor(globalThis, 'process') as PropertyDescriptor;
    try {
      Object.defineProperty(globalThis, 'process', { value: replacement, configurable: true });
      return act();
    } finally {
      Object.defineProperty(globalThis, 'process', original);
    }
  }

  for (const [missing, runtime] of Object.entries({
    'global process': undefined,
    getBuiltinModule: {},
    async_hooks: { getBuiltinModule: () => undefined },
  })) {
    it(`is done without where there is no ${missing}`, () => {
      const Waits = load();
      const waits = new Waits();
      expect(withProcess(runtime, () => waits.run(() => ['ran', Waits.current()]))).to.deep.equal([
        'ran',
        undefined,
      ]);
      waits.close();
    });
  }

  it('is one for all calls, and is disabled when the last of them has ended', () => {
    const Waits = load();
    const disable = sinon.spy(AsyncLocalStorage.prototype, 'disable');
    const run = sinon.spy(AsyncLocalStorage.prototype, 'run');
    const calls = [new Waits(), new Waits()];
    const seen = calls.map((waits) => waits.run(() => Waits.current() === waits));
    const disabled = calls.map((waits) => (waits.close(), disable.callCount));
    expect([seen, new Set(run.thisValues).size, disabled]).to.deep.equal([[true, true], 1, [0, 1]]);
  });

  it('may refuse to be disabled, and an ended call still waits for nothing', () => {
    const Waits = load();
    const { disable } = AsyncLocalStorage.prototype;
    sinon.stub(AsyncLocalStorage.prototype, 'disable').callsFake(function (this: unknown) {
      disable.call(this);
      throw new Error('not implemented');
    });
    const [waits, other] = [new Waits(), new Waits()];
    waits.run(() => waits.count(other, 1));
    const before = waits.reaches(other);
    waits.close();
    expect([before, waits.reaches(other)]).to.deep.equal([true, false]);
  });
});

import { expect } from 'chai';
import sinon from 'sinon';
import {
  Circuit,
  RetryError,
  TimeoutError,
  bulkhead,
  cache,
  currentAttempt,
  overrides,
  retriable,
  retry,
  subscribe,
} from '../../lib/index.js';
import { enableAsyncContext } from '../../lib/node/index.js';
import {
  failing,
  never,
  rejection,
  runScript,
  service,
  sleep,
  track,
  useFakeClock,
} from '../support/index.js';
import { cached } from './support.js';
const slowly = (ms, value: unknown = 'ok') => service(() => sleep(ms).then(() => value));

describe('calls that overlap under a cache', () => {
  const clock = useFakeClock();

  it('share one call, retries and all, and nothing once it has ended', async () => {
    const remote = service(new Error('once'), 'ok');
    const get = cached(remote, { backoff: 10 });
    const { value } = await clock.run(Promise.all(Array.from({ length: 500 }, () => get('a'))));
    expect([new Set(value), remote.times]).to.deep.equal([new Set(['ok']), [0, 10]]);
    await get('a');
    expect([remote.times.length, clock.timers()]).to.deep.equal([3, 0]);
  });

  it('do so for a plain function that returns a promise, from its first call', async () => {
    const remote = slowly(10);
    const get = retriable(() => remote(), { cache: cache() });
    expect((await clock.run(Promise.all([get(), get()]))).value).to.deep.equal(['ok', 'ok']);
    expect(remote.times).to.have.length(1);
    const broken = retriable(sinon.stub().throws(new Error('boom')), { cache: cache() });
    expect((await rejection(broken())).message).to.equal('boom');
  });

  it('share its failure, and each has its own fallback, closing hooks and events', async () => {
    const [remote, heard] = [failing(), [] as string[]];
    const hook = (name) => () => heard.push(name);
    const get = cached(remote, {
      backoff: 0,
      attempts: 2,
      onRetry: hook('onRetry'),
      onGiveUp: hook('onGiveUp'),
      onFinally: hook('onFinally'),
    });
    const unsubscribe = subscribe((event) => heard.push('outcome' in event ? event.outcome : event.type));
    const [error, spare, wrapped] = await Promise.all([
      rejection(get()),
      get(overrides({ fallback: ({ reason, attempt }) => [reason, attempt] })),
      rejection(get(overrides({ wrapError: true }))),
    ]).finally(unsubscribe);
    expect([error.message, spare, wrapped instanceof RetryError, remote.times.length]).to.deep.equal([
      'boom',
      ['attempts', 2],
      true,
      2,
    ]);
    const count = (name) => heard.filter((one) => one === name).length;
    expect(
      ['shared', 'retry', 'onRetry', 'give-up', 'onGiveUp', 'fallback', 'onFinally'].map(count),
    ).to.deep.equal([2, 1, 1, 3, 3, 1, 3]);
  });

  it('each leave alone on their own signal, and the last takes the work with it', async () => {
    const signals: AbortSignal[] = [];
    const get = cached(() => (signals.push(currentAttempt().signal), sleep(100).then(() => 'ok')));
    const [first, second] = [new AbortController(), new AbortController()];
    const calls = [
      get('a', overrides({ signal: first.signal })),
      get('a'),
      get('b', overrides({ signal: first.signal })),
      get('b', overrides({ signal: second.signal })),
    ].map(track);
    first.abort('first');
    await clock.tick(10);
    expect(signals.map(({ aborted }) => aborted)).to.deep.equal([false, false]);
    second.abort('second');
    await clock.tick(0);
    calls.push(track(get('b')));
    await clock.tick(100);
    expect(calls).to.deep.equal([
      { error: 'first', at: 0 },
      { value: 'ok', at: 100 },
      { error: 'first', at: 0 },
      { error: 'second', at: 10 },
      { value: 'ok', at: 110 },
    ]);
    expect(signals.map(({ reason }) => reason)).to.deep.equal([undefined, 'second', undefined]);
  });

  it('start nothing for a caller that has already left', async () => {
    const remote = slowly(5);
    expect([
      await rejection(cached(remote)(overrides({ signal: AbortSignal.abort('gone') }))),
      remote.times,
    ]).to.deep.equal(['gone', []]);
  });

  it('each have their own within', async () => {
    const remote = service(new Error('once'), () => sleep(120).then(() => 'ok'));
    const get = cached(remote, { within: 100, backoff: 10 });
    const first = track(get());
    await clock.tick(50);
    expect(await clock.run(get())).to.deep.equal({ value: 'ok', at: 130 });
    expect([first.error instanceof TimeoutError, first.error.cause.message, first.at]).to.deep.equal([
      true,
      'once',
      100,
    ]);
  });

  it('give up at once when no caller could wait for the next attempt', async () => {
    const { error, at } = await clock.run(cached(failing(), { retryFor: 100, backoff: 60 })());
    expect([error.message, at]).to.deep.equal(['boom', 60]);
  });

  it('do not keep a hung attempt alive by joining it one after another', async () => {
    const get = cached(service(never, 'ok'), { within: 100 });
    const calls: ReturnType<typeof track>[] = [];
    for (let call = 0; call < 4; call++, await clock.tick(60)) calls.push(track(get()));
    expect(calls.map(({ value }) => value)).to.deep.equal([undefined, undefined, 'ok', 'ok']);
  });

  it("count once against a circuit, for the policy's deadline but not a caller's", async () => {
    const circuit = new Circuit();
    const get = cached(never, { circuit, within: 100 });
    await clock.run(Promise.allSettled([get(), get()]));
    await clock.run(get(overrides({ within: 10 })));
    await clock.run(get(overrides({ timeout: 10, attempts: 1 })));
    expect(circuit.stats()).to.deep.equal({ successes: 0, failures: 1, rejected: 0 });
  });

  it("outlive the starter's own caller under propagate, and borrow its bulkhead slot", async () => {
    const undo = enableAsyncContext();
    const pool = bulkhead({ limit: 1 });
    const get = cached(slowly(100), { bulkhead: pool });
    const outer = track(retry(() => get(), { propagate: true, timeout: 10, attempts: 1, bulkhead: pool }));
    expect(await clock.run(get().finally(undo))).to.deep.equal({ value: 'ok', at: 100 });
    expect(outer.at).to.equal(10);
  });

  describe('never wait for themselves', () => {
    for (const [when, before] of Object.entries({ 'at once': undefined, 'after an await': () => sleep(5) })) {
      it(`when one asks for its own key ${when}`, async () => {
        let runs = 0;
        const get = cached(async (key) => {
          if (++runs === 3) return 'ok';
          if (before) await before();
          return get(key);
        });
        expect([(await clock.run(Promise.all([get('a'), get('a')]))).value, runs]).to.deep.equal([
          ['ok', 'ok'],
          3,
        ]);
      });
    }

    it("when two ask for each other's", async () => {
      const seen = new Set();
      const get = cached(async (key) => {
        if (seen.has(key)) return key;
        seen.add(key);
        await sleep(5);
        return get(key === 'a' ? 'b' : 'a');
      });
      expect((await clock.run(Promise.all([get('a'), get('b')]))).value).to.deep.equal(['a', 'a']);
    });

    it('but still share what they ask for side by side', async () => {
      const remote = slowly(5);
      const inner = cached(remote);
      const outer = cached(async () => (await sleep(1), Promise.all([inner(), inner()])));
      await clock.run(Promise.all([outer('a'), outer('b')]));
      expect(remote.times).to.have.length(1);
    });

    it('where the runtime has no async context of its own, in a process of its own', async () => {
      sinon.restore();
      const { stdout } = await runScript(`delete process.getBuiltinModule;
        const s = require('steadycall');
        let runs = 0;
        const atOnce = s.retriable(async () => (++runs < 2 ? s.retry(() => atOnce()) : 'at once'), { cache: s.cache() });
        const later = s.retriable(async () => (await null, ++runs < 4 ? later() : 'later'), { cache: s.cache() });
        atOnce().then(console.log).then(() => (require('steadycall/node').enableAsyncContext(), later())).then(console.log);`);
      expect(stdout).to.equal('at once\nlater\n');
    });
  });
});

import { expect } from 'chai';
import {
  TimeoutError,
  bulkhead,
  cache,
  currentAttempt,
  overrides,
  retriable,
  retry,
  subscribe,
} from '../../lib/index.js';
import { useClock } from '../../lib/testing/index.js';
import { failing, rejection, service, sleep, track, useFakeClock } from '../support/index.js';
import { cached } from './support.js';

/** Makes a call, and gives the function that cancels it. */
function cancellable(get, policy = {}) {
  const controller = new AbortController();
  const call = rejection(get(overrides({ signal: controller.signal, ...policy })));
  return (reason) => (controller.abort(reason), call);
}

describe('a caller of a cached method', () => {
  const clock = useFakeClock();

  it('has its async hooks awaited, even in the first call of a plain function', async () => {
    for (const signal of [undefined, AbortSignal.abort('gone')]) {
      const get = retriable((_options?) => Promise.resolve('ok'), {
        cache: cache(),
        onFinally: () => sleep(10),
      });
      const start = performance.now();
      const { value, error, at } = await clock.run(get(overrides({ signal })));
      expect([value ?? error, at]).to.deep.equal([signal ? 'gone' : 'ok', start + 10]);
    }
  });

  it('causes no cache event if it has already left, or fails with no value to fall back on', async () => {
    const get = cached(failing(), { attempts: 1, cache: cache({ staleIfError: '1m' }) });
    const heard: string[] = [];
    const unsubscribe = subscribe(({ type }) => heard.push(type));
    await Promise.allSettled([get(overrides({ signal: AbortSignal.abort() })), get()]).finally(unsubscribe);
    expect(heard).to.deep.equal(['give-up', 'give-up']);
  });

  it("finds each shared attempt's error in its RetryError", async () => {
    const errors = [new Error('first'), new Error('second')];
    const get = cached(service(...errors), { attempts: 2, backoff: 10, wrapError: true });
    const { value } = await clock.run(Promise.all([rejection(get()), rejection(get())]));
    expect(value.map((error) => error.errors)).to.deep.equal([errors, errors]);
  });

  it("gets its signal's reason untouched, though an attempt has failed", async () => {
    for (const reason of [new Error('gone'), new TimeoutError('too slow', { kind: 'call' })]) {
      const cancel = cancellable(cached(failing(), { backoff: 100 }));
      await clock.tick(10);
      expect(await cancel(reason)).to.equal(reason);
      expect(reason.cause).to.equal(undefined);
    }
  });

  it('times out if its turn at a gate comes after its deadline, ahead of a late timer', async () => {
    let [time, release] = [0, (_value?) => undefined as unknown];
    useClock({ now: () => time, setTimeout: () => undefined, clearTimeout: () => undefined });
    const [pool, remote] = [bulkhead({ limit: 1, queue: 1 }), service('ok')];
    void retry(async () => new Promise((resolve) => (release = resolve)), { bulkhead: pool });
    const call = track(cached(remote, { bulkhead: pool, within: 100 })());
    time = 150;
    release();
    await clock.tick(0);
    expect([call.error instanceof TimeoutError, remote.times]).to.deep.equal([true, []]);
  });

  describe('that leaves while another stays', () => {
    for (const [why, reason, runs] of [
      ['a plain reason', () => 'gone', 1],
      ['an ordinary error', () => new Error('gone'), 1],
      ['a timeout', () => new DOMException('too slow', 'TimeoutError'), 2],
    ] as const) {
      it(`${runs === 1 ? 'keeps the call open' : 'closes the call'} to newcomers if it left for ${why}`, async () => {
        const remote = service(() => sleep(50));
        const get = cached(remote);
        void get();
        await cancellable(get)(reason());
        await clock.run(get());
        expect(remote.times).to.have.length(runs);
      });
    }
  });

  describe('that is the last to leave', () => {
    it('closes the call at once, so that a newcomer starts afresh', async () => {
      const get = cached(service(() => sleep(50), 'fresh'));
      let newcomer;
      await cancellable(get, { onGiveUp: () => void (newcomer = get()) })('gone');
      expect((await clock.run(newcomer)).value).to.equal('fresh');
    });

    it('aborts the work with the error of its own deadline', async () => {
      let signal;
      const get = cached(() => ((signal = currentAttempt().signal), sleep(50)));
      const { error } = await clock.run(get(overrides({ within: 10 })));
      expect(error).to.be.instanceOf(TimeoutError);
      expect(signal.reason).to.equal(error);
    });
  });

  describe('gives the shared attempt', () => {
    function watched() {
      let attempt;
      const get = cached(() => ((attempt ??= currentAttempt()), sleep(50)));
      return { get, remaining: () => attempt.remaining };
    }

    it('as long as the most patient caller has left', async () => {
      const { get, remaining } = watched();
      const calls = [100, 500, 200].map((within) => get(overrides({ within })));
      await clock.tick(10);
      const left = remaining();
      await clock.run(Promise.all(calls));
      expect(left).to.equal(490);
    });

    it('none of its time once it has left others behind', async () => {
      const { get, remaining } = watched();
      const cancel = cancellable(get, { within: 500 });
      const other = get(overrides({ within: 100 }));
      await cancel('gone');
      const left = remaining();
      await clock.run(other);
      expect(left).to.equal(100);
    });

    it('its own deadline, if it began the call and nobody is left', async () => {
      const { get, remaining } = watched();
      await cancellable(get, { within: 500 })('gone');
      expect(remaining()).to.equal(500);
    });
  });
});

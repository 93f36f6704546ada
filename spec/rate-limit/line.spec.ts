import { expect } from 'chai';
import sinon from 'sinon';
import { ThrottledError, overrides, rateLimit, retry } from '../../lib/index.js';
import * as timer from '../../lib/time/timer.js';
import { rejection, service, track, useFakeClock } from '../support/index.js';
import { cancellable, oneASecond, paced, throttling, tokens } from './support.js';

describe('the line at a rate limit', () => {
  const clock = useFakeClock();

  it('has its timer keep the process alive just while a call without unref waits', () => {
    const timers = sinon.spy(globalThis, 'setTimeout');
    const { send } = paced(oneASecond(), { unref: true });
    const held: boolean[] = [];
    const note = () => held.push(timers.lastCall.returnValue.hasRef());
    track(Promise.all([send(), send()]));
    note();
    const controllers = [new AbortController(), new AbortController()];
    for (const { signal } of controllers) {
      track(send(overrides({ unref: false, signal })));
      note();
    }
    for (const controller of controllers) {
      controller.abort();
      note();
    }
    timers.restore();
    expect(held).to.deep.equal([false, true, true, true, false]);
  });

  it('keeps its turn before another line when a call behind its first leaves', async () => {
    const limit = oneASecond();
    const [first, second] = [paced(limit), paced([limit, oneASecond()])];
    const calls = Promise.all([first.send(), first.send(), second.send()]);
    cancellable(first.send)();
    await clock.run(calls);
    expect([first.times(), second.times()]).to.deep.equal([[0, 1000], [2000]]);
  });

  it('gives its turn to another line when its first leaves', async () => {
    const limit = oneASecond();
    const [first, second] = [paced(limit), paced([limit, oneASecond()])];
    await first.send();
    const cancel = cancellable(first.send);
    const calls = Promise.all([second.send(), first.send()]);
    cancel();
    await clock.run(calls);
    expect([first.times(), second.times()]).to.deep.equal([[0, 2000], [1000]]);
  });

  it('refuses at the very end of maxWait when another line is still in its way', async () => {
    const limit = tokens(10);
    const [large, small] = [paced(limit), paced([limit, oneASecond({ maxWait: 400 })])];
    track(Promise.all([large.send(5), large.send(10)]));
    const { error, at } = await clock.run(small.send(1));
    expect([error instanceof ThrottledError, at]).to.deep.equal([true, 400]);
  });

  describe('when its first has room in one limit and waits for another', () => {
    /** One call has started, so that the next passes `early` and waits a second for `late`. */
    async function started(size, more = {}) {
      const [early, late] = [rateLimit({ limit: size, per: '10s' }), oneASecond(more)];
      const { send } = paced([early, late]);
      await send();
      return { early, late, send };
    }

    it('sets nothing aside', async () => {
      const { early, send } = await started(5);
      track(send());
      expect(early.stats()).to.deep.equal({ waiting: 1, available: 4 });
    });

    it('counts it once in the wait of a newcomer', async () => {
      const { send } = await started(3, { queue: 1 });
      track(send());
      expect(await rejection(send())).to.include({ retryAfter: 2000 });
    });

    it('leaves that room to others', async () => {
      const { early, send } = await started(2);
      track(send());
      expect((await clock.run(paced(early).send())).at).to.equal(0);
    });

    it('takes nothing when it refuses, and tells the wait for the limit that was in the way', async () => {
      const [early, late] = [rateLimit({ limit: 1, per: '10s' }), oneASecond({ maxWait: 2000 })];
      track(retry(service(throttling(5)), { rateLimit: late, attempts: 1 }));
      await clock.tick(0);
      const calls = [track(paced([early, late]).send()), track(paced(early).send())];
      await clock.tick(0);
      expect(calls.map(({ at, error }) => [at, error?.retryAfter])).to.deep.equal([
        [0, 5000],
        [0, undefined],
      ]);
    });
  });

  it('allows for the gaps that costs leave behind up to 200 calls, and goes by their sum behind more', async () => {
    const waitBehind = async (queue) => {
      const { send } = paced(tokens(100, { queue }));
      for (let call = 0; call <= queue; call++) track(send(60));
      return (await rejection(send(60))).retryAfter;
    };
    expect(await waitBehind(200)).to.equal(201 * 1000);
    expect(await waitBehind(201)).to.equal(Math.floor((203 * 60) / 100) * 1000);
  });

  it('looks for room every 10 ms on workerd, where no request can wake another', async () => {
    // The runtime is found out once, so a navigator that is faked here would come too late.
    sinon.stub(timer, 'onWorkerd').returns(true);
    const { send, times } = paced(rateLimit({ limit: 1, per: 25 }));
    track(Promise.all([send(), send()]));
    await clock.tick(100);
    expect(times()).to.deep.equal([0, 30]);
  });

  for (const waiting of [2, 300]) {
    it(`tells a call that it refuses behind ${waiting} the wait for the slowest of its limits`, async () => {
      const { send } = paced([rateLimit({ limit: 1000, per: '1s' }), oneASecond()]);
      for (let call = 0; call <= waiting; call++) track(send());
      const { retryAfter } = await rejection(send(overrides({ within: 500 })));
      expect(retryAfter).to.equal((waiting + 1) * 1000);
    });
  }
});

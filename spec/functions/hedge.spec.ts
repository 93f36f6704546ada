import { getEventListeners } from 'node:events';
import { expect } from 'chai';
import sinon from 'sinon';
import { hedge, retryBudget } from '../../lib/index.js';
import {
  expectConfigError,
  failing,
  never,
  rejection,
  service,
  sleep,
  track,
  useFakeClock,
} from '../support/index.js';

const answer = (ms: number, value: unknown) => () => sleep(ms).then(() => value);
const failure = (ms: number, error: unknown) => () => sleep(ms).then(() => Promise.reject(error));

/** A `service` that also keeps each attempt's number and signal. */
function replicas(...steps: unknown[]) {
  const call = service(...steps);
  const [numbers, signals]: [number[], AbortSignal[]] = [[], []];
  const fn = ({ attempt, signal }) => {
    numbers.push(attempt);
    signals.push(signal);
    return call();
  };
  return Object.assign(fn, { times: call.times, numbers, signals });
}

function watchedResponse() {
  const cancel = sinon.spy();
  return { response: new Response(new ReadableStream({ cancel })), cancel };
}

describe('hedge', () => {
  const clock = useFakeClock();

  it('makes one attempt if that is quick, and leaves no timer or listener', async () => {
    const { signal } = new AbortController();
    const fn = replicas(answer(49, 'first'));
    const call = track(hedge(fn, { after: 50, signal }));
    await clock.tick(49);
    expect(call).to.deep.equal({ value: 'first', at: 49 });
    expect(fn.numbers).to.deep.equal([1]);
    expect(clock.timers()).to.equal(0);
    expect(getEventListeners(signal, 'abort')).to.deep.equal([]);
  });

  it('takes the first success and aborts only the rest', async () => {
    const fn = replicas(never, answer(60, 'second'), never);
    expect(await clock.run(hedge(fn, { after: '50ms', max: 3 }))).to.deep.equal({ value: 'second', at: 110 });
    expect(fn.times).to.deep.equal([0, 50, 100]);
    expect(fn.numbers).to.deep.equal([1, 2, 3]);
    expect(fn.signals.map(({ aborted }) => aborted)).to.deep.equal([true, false, true]);
    expect(fn.signals[0]?.reason.name).to.equal('AbortError');
  });

  it('lets the first attempt win after another has started', async () => {
    const fn = replicas(answer(60, 'first'), answer(60, 'second'));
    expect(await clock.run(hedge(fn, { after: 50 }))).to.deep.equal({ value: 'first', at: 60 });
  });

  it('makes two attempts by default, and holds no timer after the last', async () => {
    const fn = replicas(never);
    void hedge(fn, { after: 50 });
    await clock.tick(50);
    expect(fn.times).to.deep.equal([0, 50]);
    expect(clock.timers()).to.equal(0);
  });

  it('starts another at once when all have failed, and times the next from then', async () => {
    const fn = replicas(failure(20, new Error('boom')), never, 'third');
    expect(await clock.run(hedge(fn, { after: 50, max: 3 }))).to.deep.equal({ value: 'third', at: 70 });
    expect(fn.times).to.deep.equal([0, 20, 70]);
  });

  it('starts none early while one still runs', async () => {
    const fn = replicas(never, new Error('boom'), 'third');
    await clock.run(hedge(fn, { after: 50, max: 3 }));
    expect(fn.times).to.deep.equal([0, 50, 100]);
  });

  it('throws the last error if all fail, and leaves no listener', async () => {
    const { signal } = new AbortController();
    const fn = replicas(failure(100, 'slow'), failure(10, 'quick'));
    expect(await clock.run(hedge(fn, { after: 50, signal }))).to.deep.equal({ error: 'slow', at: 100 });
    expect(fn.times).to.deep.equal([0, 50]);
    expect(getEventListeners(signal, 'abort')).to.deep.equal([]);
  });

  it('takes a function that throws or returns synchronously', async () => {
    const fn = sinon.stub().returns('ok').onFirstCall().throws(new Error('boom'));
    expect(await hedge(sinon.stub().returns('ok'), { after: 50, max: 1 })).to.equal('ok');
    expect(await hedge((attempt) => fn(attempt), { after: 50 })).to.equal('ok');
    expect(fn.callCount).to.equal(2);
  });

  it("ignores a loser's late rejection", async () => {
    const unhandled = sinon.spy();
    process.on('unhandledRejection', unhandled);
    const fn = replicas(failure(100, new Error('late')), 'second');
    const call = await clock.run(hedge(fn, { after: 50, max: 5 }));
    await new Promise(setImmediate);
    process.off('unhandledRejection', unhandled);
    expect(call).to.deep.equal({ value: 'second', at: 50 });
    expect(fn.times).to.deep.equal([0, 50]);
    expect(unhandled.callCount).to.equal(0);
  });

  it('is cancelled with all its attempts, by the reason of its signal', async () => {
    const controller = new AbortController();
    const fn = replicas(never);
    const call = rejection(hedge(fn, { after: 50, max: 5, signal: controller.signal }));
    await clock.tick(60);
    controller.abort('gone');
    expect(await call).to.equal('gone');
    expect(fn.signals.map(({ reason }) => reason)).to.deep.equal(['gone', 'gone']);
    expect(clock.timers()).to.equal(0);
    expect(getEventListeners(controller.signal, 'abort')).to.deep.equal([]);
  });

  it('runs nothing if its signal is already aborted', async () => {
    const fn = replicas('ok');
    expect(await rejection(hedge(fn, { after: 50, signal: AbortSignal.abort('gone') }))).to.equal('gone');
    expect(fn.times).to.deep.equal([]);
  });

  it('stops if an attempt itself aborts the signal', async () => {
    const controller = new AbortController();
    const fn = replicas(() => {
      controller.abort('gone');
      throw new Error('boom');
    });
    const call = await clock.run(hedge(fn, { after: 50, signal: controller.signal }));
    expect(call).to.deep.equal({ error: 'gone', at: 0 });
    expect(fn.times).to.deep.equal([0]);
  });

  it('pays for each extra attempt from its budget, and waits for the first if it cannot', async () => {
    const budget = retryBudget({ ratio: 0.5, minPerSecond: 0 });
    const winners: unknown[] = [];
    for (let call = 0; call < 4; call++) {
      winners.push((await clock.run(hedge(replicas(answer(100, 1), 2), { after: 50, budget }))).value);
    }
    expect(winners).to.deep.equal([1, 2, 1, 2]);
  });

  it('fails at once when all have failed and the budget is spent', async () => {
    const down = failing();
    const budget = retryBudget({ ratio: 0, minPerSecond: 0 });
    expect((await rejection(hedge(down, { after: 50, budget }))).message).to.equal('boom');
    expect(down.times).to.deep.equal([0]);
    expect(clock.timers()).to.equal(0);
  });

  it("cancels the bodies of the losers' responses, and not the winner's", async () => {
    const [late, refused, winner] = [watchedResponse(), watchedResponse(), watchedResponse()];
    const fn = replicas(answer(500, late.response), failure(1, refused), winner.response);
    expect((await clock.run(hedge(fn, { after: 50, max: 3 }))).value).to.equal(winner.response);
    expect([late, refused, winner].map(({ cancel }) => cancel.callCount)).to.deep.equal([1, 1, 0]);
  });

  it('spares a response that a loser shares with the winner', async () => {
    const { response, cancel } = watchedResponse();
    expect((await clock.run(hedge(answer(100, response), { after: 50 }))).value).to.equal(response);
    expect(cancel.callCount).to.equal(0);
  });

  it('leaves the response of the error that it throws readable', async () => {
    const [first, last] = [watchedResponse(), watchedResponse()];
    const { error } = await clock.run(hedge(replicas(failure(1, first), failure(1, last)), { after: 50 }));
    expect(error).to.equal(last);
    expect([first.cancel.callCount, last.cancel.callCount]).to.deep.equal([1, 0]);
  });

  it('brings p99 from 1 s to 70 ms for 5% more requests, when one in 20 is slow', async () => {
    const measure = async (wrap) => {
      let requests = 0;
      const request = () => sleep(++requests % 20 === 0 ? 1000 : 20);
      const timeOne = async (_: unknown, index: number) => {
        await sleep(index * 7);
        const began = performance.now();
        await wrap(request);
        return performance.now() - began;
      };
      const { value } = await clock.run(Promise.all(Array.from({ length: 300 }, timeOne)));
      return { p99: value.sort((a, b) => a - b)[296], requests };
    };
    expect(await measure((request) => request())).to.deep.equal({ p99: 1000, requests: 300 });
    expect(await measure((request) => hedge(request, { after: 50 }))).to.deep.equal({
      p99: 70,
      requests: 315,
    });
  });

  it('rejects bad options, and runs nothing', async () => {
    const fn = replicas('ok');
    const refuses = async (options, ...parts: string[]) =>
      expectConfigError(await rejection(hedge(fn, options)), 'hedge(): ', ...parts);
    await refuses(undefined, 'after cannot be undefined');
    await refuses({ after: '50' }, 'after', 'add a unit');
    await refuses({ after: 50, max: 0 }, 'max', 'from 1 to 100.');
    await refuses({ after: 50, signal: new AbortController() }, 'signal', 'controller.signal');
    await refuses({ after: 50, budget: 5 }, 'budget', 'retryBudget()');
    await refuses({ after: 50, delay: 5 }, 'unknown option', 'delay');
    expectConfigError(await rejection(hedge('fn' as never, { after: 50 })), 'hedge(): fn', 'give a function');
    expect(fn.times).to.deep.equal([]);
  });
});

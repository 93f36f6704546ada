import { expect } from 'chai';
import { defer, from, lastValueFrom } from 'rxjs';
import sinon from 'sinon';
import { ThrottledError, rateLimit, retriable } from '../../lib/index.js';
import { expectRefused, rejection, service, sleep, useFakeClock } from '../support/index.js';

describe('actualCost', () => {
  const clock = useFakeClock();
  const boom = new Error('boom');
  const tokens = (more = {}) =>
    rateLimit({ limit: 20_000, per: '1m', cost: () => 4000, actualCost: (result) => result.used, ...more });
  const used = (limit) => 20_000 - limit.stats().available;
  const answer = async (cost, ms = 1000) => (await sleep(ms), { used: cost });

  for (const [bound, policy, more] of [
    ['no bound', {}, {}],
    ['within', { within: '30s' }, {}],
    ['maxWait', {}, { maxWait: '30s' }],
  ] as const) {
    it(`lets those that wait have what was not used, under ${bound}`, async () => {
      const limit = tokens(more);
      const ask = retriable(answer, { rateLimit: limit, ...policy });
      const { error, at } = await clock.run(Promise.all(Array.from({ length: 40 }, () => ask(400))));
      expect([error, used(limit)]).to.deep.equal([undefined, 16_000]);
      expect(at).to.be.below(25_000);
    });
  }

  it('holds calls back for what was used beyond the guess, even past the limit', async () => {
    const ask = retriable(answer, { rateLimit: tokens() });
    await clock.run(ask(50_000));
    expect((await clock.run(ask(0))).at).to.equal(61_000);
  });

  it('refuses a wait as soon as nothing can shorten it', async () => {
    const ask = retriable(answer, { rateLimit: tokens({ cost: () => 20_000 }), within: '30s', attempts: 1 });
    void ask(15_000);
    const { error, at } = await clock.run(ask(0));
    expect([error instanceof ThrottledError, at]).to.deep.equal([true, 1000]);
    expect(await rejection(ask(0))).to.be.instanceOf(ThrottledError);
  });

  it('charges now for an attempt that outlasts its span, and gives back nothing of others', async () => {
    const limit = tokens();
    const ask = retriable(answer, { rateLimit: limit });
    void Promise.all([ask(0, 100_000), ask(5000, 100_000)]);
    await clock.tick(90_000);
    await clock.run(ask(4000));
    expect(used(limit)).to.equal(5000);
  });

  it('leaves the cost of a failure, of an unwanted result, and for undefined', async () => {
    const limit = tokens();
    const remote = service(boom, { used: 1 }, {});
    await retriable(remote, { rateLimit: limit, backoff: 0, retryOnResult: (result) => result.used === 1 })();
    expect(used(limit)).to.equal(12_000);
  });

  it("changes only its own limit, under the call's key, with or without cost", async () => {
    const [keyed, plain] = [tokens({ key: (tenant) => tenant }), tokens({ cost: undefined })];
    const requests = rateLimit({ limit: 10, per: '1m' });
    await retriable(async (_tenant) => ({ used: 7 }), { rateLimit: [keyed, requests] })('a');
    await retriable(async () => ({ used: 7 }), { rateLimit: plain })();
    retriable(() => ({ used: 7 }), { rateLimit: plain })();
    const left = [keyed.stats('a'), keyed.stats('b'), requests.stats(), plain.stats()];
    expect(left.map(({ available }) => available)).to.deep.equal([19_993, 20_000, 9, 19_986]);
  });

  for (const result of [undefined, { used: -1 }, { used: NaN }, { used: Infinity }, { used: '400' }]) {
    it(`keeps the result and the cost if it fails on ${String(result?.used)}`, async () => {
      const [limit, stderr] = [tokens(), sinon.stub(console, 'error')];
      expect(await retriable(async () => result, { rateLimit: limit, label: 'ask' })()).to.equal(result);
      expect([used(limit), stderr.callCount]).to.deep.equal([4000, 1]);
      expect(stderr.firstCall.firstArg).to.include('actualCost').and.include('ask');
    });
  }

  it('must be a function', () => {
    expectRefused(() => tokens({ actualCost: 400 }), 'actualCost cannot be 400');
  });

  async function* items(fails = false) {
    yield { used: 1 };
    await sleep(10);
    if (fails) throw boom;
    yield { used: 400 };
  }
  const iterate = async (stream) => {
    for await (const item of await stream) expect(item).to.have.property('used');
  };
  const webStream = (fails) => (ReadableStream as unknown as { from(source): unknown }).from(items(fails));

  for (const [kind, method, read] of [
    ['an async * method', items, iterate],
    ['a function that returns a generator', (fails) => items(fails), iterate],
    ['a promise of a stream', async (fails) => ({ [Symbol.asyncIterator]: () => items(fails) }), iterate],
    ['a promise of a web stream', async (fails) => webStream(fails), iterate],
    ['a deferred Observable', (fails) => defer(() => items(fails)), lastValueFrom],
    ['any other Observable', (fails) => from(items(fails)), lastValueFrom],
  ] as [string, (fails) => unknown, (result) => Promise<unknown>][]) {
    for (const idleTimeout of [undefined, 100]) {
      it(`gets the last item of ${kind} that succeeds, with an idleTimeout of ${idleTimeout}`, async () => {
        const actualCost = sinon.spy((last) => last.used);
        const limit = tokens({ actualCost });
        const ask = retriable(method, { rateLimit: limit, idleTimeout });
        for (const total of [400, 800]) {
          await clock.run(read(ask(false)));
          expect(used(limit)).to.equal(total);
        }
        expect((await clock.run(read(ask(true)))).error).to.equal(boom);
        expect([used(limit), actualCost.callCount]).to.deep.equal([4800, 2]);
      });
    }
  }
});

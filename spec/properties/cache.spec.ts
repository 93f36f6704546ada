import { expect } from 'chai';
import fc from 'fast-check';
import { Circuit, bulkhead, cache, currentAttempt, overrides, retriable } from '../../lib/index.js';
import { sleep, useFakeClock } from '../support/index.js';

const caller = fc.record({
  at: fc.nat(400),
  key: fc.constantFrom('a', 'b', 1, '1'),
  within: fc.option(fc.integer({ min: 1, max: 120 }), { freq: 2, nil: undefined }),
  cancelAfter: fc.option(fc.nat(80), { freq: 2, nil: undefined }),
});

const scene = fc.record({
  ttl: fc.nat(60),
  staleIfError: fc.nat(150),
  maxKeys: fc.integer({ min: 1, max: 4 }),
  clearAt: fc.nat(600),
  gates: fc.boolean(),
  runs: fc.array(fc.record({ takes: fc.nat(50), fails: fc.boolean() }), { minLength: 1, maxLength: 10 }),
  callers: fc.array(caller, { minLength: 5, maxLength: 30 }),
});

describe('any cache, under any callers', () => {
  const clock = useFakeClock();

  it("gives each its own key's value, young enough and not from before clear(), and ends only a leaver's wait", async () => {
    let shared = 0;
    await fc.assert(
      fc.asyncProperty(scene, async ({ clearAt, gates, runs, callers, ...options }) => {
        const [values, pool] = [cache(options), bulkhead({ limit: 2, queue: 50 })];
        const wanted = new Set<AbortSignal>();
        let [count, clearedAt] = [0, Infinity];
        const get = retriable(
          async (key, _options?) => {
            const { takes, fails } = runs[count++ % runs.length] ?? expect.fail();
            const [{ signal }, began] = [currentAttempt(), performance.now()];
            wanted.add(signal);
            await sleep(takes);
            wanted.delete(signal);
            if (fails) throw new Error('boom');
            return { key, began, came: performance.now() };
          },
          {
            cache: values,
            backoff: 7,
            ...(gates && { bulkhead: pool, circuit: new Circuit({ trip: 4, resetAfter: 30 }) }),
          },
        );
        setTimeout(() => (values.clear(), (clearedAt = performance.now())), clearAt + 0.5);

        let waiting = 0;
        const seen = new Set();
        const run = async ({ at, key, within, cancelAfter }) => {
          await sleep(at);
          const [controller, from, wasCleared] = [
            new AbortController(),
            performance.now(),
            clearedAt < Infinity,
          ];
          if (cancelAfter !== undefined) setTimeout(() => controller.abort(controller), cancelAfter);
          waiting++;
          try {
            const value = await get(key, overrides({ within, signal: controller.signal }));
            expect(value.key).to.equal(key);
            expect(performance.now() - value.came).to.be.at.most(options.ttl + options.staleIfError);
            if (wasCleared) expect(value.began).to.be.at.least(clearedAt);
            if (seen.has(value)) shared++;
            seen.add(value);
          } catch (error) {
            const { name, message } = error as Error;
            if (error instanceof AbortController) expect(error).to.equal(controller);
            else if (name === 'TimeoutError') expect(performance.now() - from).to.equal(within);
            else if (message !== 'boom' && name !== 'CircuitOpenError') throw error;
          }
          expect(performance.now() - from).to.be.at.most(
            Math.min(within ?? Infinity, cancelAfter ?? Infinity),
          );
          waiting--;
          await sleep(0);
          if (waiting === 0) expect([...wanted].filter(({ aborted }) => !aborted)).to.deep.equal([]);
        };
        const { value, error } = await clock.run(Promise.all(callers.map(run)));
        if (error) throw error;
        expect([value.length, pool.stats().running]).to.deep.equal([callers.length, 0]);
      }),
      { numRuns: 300 },
    );
    expect(shared).to.be.above(100);
  }).timeout(120_000);
});

import { expect } from 'chai';
import fc from 'fast-check';
import { from, take } from 'rxjs';
import sinon from 'sinon';
import { adaptivePolicy, bulkhead, overrides, rateLimit, retriable } from '../../lib/index.js';
import { sleep, track, useFakeClock } from '../support/index.js';

describe('streams under idleTimeout, in any mixture', () => {
  const clock = useFakeClock();
  const use = fc.record({
    kind: fc.constantFrom('generator', 'promise', 'observable'),
    // A wait before each item, or a cut.
    script: fc.array(fc.constantFrom(0, 10, 99, 150, 'cut' as const), { maxLength: 4 }),
    leavesAfter: fc.integer({ min: 1, max: 5 }),
    abortsAt: fc.option(fc.integer({ min: 0, max: 300 })),
    within: fc.constantFrom(null, 120),
  });

  async function* play(script) {
    for (const [index, step] of script.entries()) {
      if (step === 'cut') throw Object.assign(new Error('cut'), { code: 'ECONNRESET' });
      await sleep(step);
      yield index;
    }
  }

  it('end once, deliver nothing twice, and leave no slot or timer', async () => {
    sinon.stub(console, 'warn');
    const property = fc.asyncProperty(
      fc.array(use, { maxLength: 6 }),
      fc.boolean(),
      async (uses, isAdaptive) => {
        const [slots, onFinally] = [bulkhead({ limit: 2, queue: 10 }), sinon.spy()];
        const quota = rateLimit({ limit: 10, per: 100, cost: () => 4, actualCost: () => 1 });
        const options = {
          idleTimeout: 100,
          attempts: 2,
          backoff: 5,
          bulkhead: slots,
          rateLimit: quota,
          onFinally,
        };
        const policy = isAdaptive ? adaptivePolicy(options) : options;
        const methods = {
          generator: retriable(play, policy),
          promise: retriable(async (script) => play(script), policy),
          observable: retriable((script) => from(play(script)), policy),
        };
        const reads = uses.map(async ({ kind, script, leavesAfter, abortsAt, within }) => {
          const [controller, items] = [new AbortController(), [] as number[]];
          if (abortsAt !== null) setTimeout(() => controller.abort(), abortsAt);
          const own = overrides({ signal: controller.signal, within });
          try {
            if (kind === 'observable')
              await methods[kind](script, own)
                .pipe(take(leavesAfter))
                .forEach((item) => items.push(item));
            else
              for await (const item of await methods[kind](script, own))
                if (items.push(item) === leavesAfter) break;
          } catch {
            // Any ending will do.
          }
          return items;
        });
        const all = track(Promise.all(reads));
        await clock.tick(60_000);
        for (const items of all.value) expect(items).to.deep.equal([...items.keys()]);
        expect([onFinally.callCount, slots.stats().running, clock.timers()]).to.deep.equal([
          uses.length,
          0,
          0,
        ]);
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 200 });
  }).timeout(120_000);
});

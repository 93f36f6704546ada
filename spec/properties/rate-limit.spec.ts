import { expect } from 'chai';
import fc from 'fast-check';
import { Circuit, bulkhead, overrides, rateLimit, retriable, retryBudget } from '../../lib/index.js';
import { errorWith, sleep, useFakeClock } from '../support/index.js';

const size = fc.record({
  limit: fc.integer({ min: 3, max: 8 }),
  per: fc.integer({ min: 10, max: 400 }),
  weighs: fc.boolean(),
  keyed: fc.boolean(),
  maxWait: fc.option(fc.nat(800), { nil: undefined }),
  queue: fc.option(fc.nat(10), { nil: undefined }),
});

const job = fc.record({
  at: fc.nat(500),
  uses: fc.shuffledSubarray([0, 1, 2], { minLength: 1 }),
  cost: fc.constantFrom(0, 0.3, 1, 2, 3),
  tenant: fc.constantFrom('a', 'b'),
  takes: fc.nat(80),
  answer: fc.constantFrom('ok', 'ok', 'fail', 'throttle'),
  within: fc.option(fc.integer({ min: 1, max: 900 }), { nil: undefined }),
  cancelAfter: fc.option(fc.nat(400), { freq: 2, nil: undefined }),
});

const others = fc.record({
  circuit: fc.boolean(),
  bulkhead: fc.boolean(),
  budget: fc.boolean(),
  timeout: fc.boolean(),
});

describe('any rate limits, among any other gates', () => {
  const clock = useFakeClock();

  it('never let more start in a span than they allow, settle every call and keep nothing', async () => {
    const sizes = fc.tuple(size, size, size);
    let waited = 0;
    await fc.assert(
      fc.asyncProperty(
        sizes,
        others,
        fc.array(job, { minLength: 10, maxLength: 40 }),
        async (sizes, others, jobs) => {
          const costOf = (index, job) => (sizes[index]?.weighs ? job.cost : 1);
          const keyOf = (index, job) => (sizes[index]?.keyed ? job.tenant : '');
          const limits = sizes.map(({ weighs, keyed, ...options }, index) =>
            rateLimit({
              ...options,
              cost: weighs ? (job: unknown) => costOf(index, job) : undefined,
              key: keyed ? (job: unknown) => keyOf(index, job) : undefined,
            }),
          );
          const pool = bulkhead({ limit: 3, queue: 10 });
          const starts: { job: (typeof jobs)[number]; time: number }[] = [];
          const from = performance.now();
          const send = retriable(
            async (job, _options?) => {
              starts.push({ job, time: performance.now() });
              await sleep(job.takes);
              if (job.answer === 'fail') throw new Error('boom');
              if (job.answer === 'throttle')
                throw errorWith({ status: 429, headers: { 'retry-after-ms': '70' } });
            },
            {
              backoff: 15,
              circuit: others.circuit ? new Circuit({ trip: 4, resetAfter: 60 }) : undefined,
              bulkhead: others.bulkhead ? pool : undefined,
              budget: others.budget ? retryBudget() : undefined,
              timeout: others.timeout ? 50 : undefined,
            },
          );
          const run = async (job) => {
            await sleep(job.at);
            const controller = new AbortController();
            if (job.cancelAfter !== undefined) setTimeout(() => controller.abort(), job.cancelAfter);
            const signal = job.cancelAfter === undefined ? undefined : controller.signal;
            return send(
              job,
              overrides({ rateLimit: job.uses.map((index) => limits[index]), within: job.within, signal }),
            );
          };
          expect((await clock.run(Promise.allSettled(jobs.map(run)))).value).to.have.length(jobs.length);
          waited += starts.filter(({ job, time }) => job.answer === 'ok' && time > from + job.at).length;

          for (const [index, { limit, per }] of sizes.entries()) {
            const paid = starts.filter(({ job }) => job.uses.includes(index));
            for (const first of paid) {
              const together = paid.filter(
                ({ job, time }) =>
                  keyOf(index, job) === keyOf(index, first.job) &&
                  time >= first.time &&
                  time < first.time + per,
              );
              expect(together.reduce((sum, { job }) => sum + costOf(index, job), 0)).to.be.at.most(
                limit + 1e-9,
              );
            }
          }
          await clock.tick(1000);
          expect(limits.map((limit) => limit.stats())).to.deep.equal(
            sizes.map(({ limit }) => ({ waiting: 0, available: limit })),
          );
          expect(pool.stats()).to.include({ running: 0, waiting: 0 });
        },
      ),
      { numRuns: 300 },
    );
    expect(waited).to.be.above(100);
  }).timeout(120_000);
});

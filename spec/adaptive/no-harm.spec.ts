// Two promises of adaptivePolicy(), each over random latencies, arrivals and time limits.
import { expect } from 'chai';
import fc from 'fast-check';
import { adaptivePolicy, retriable } from '../../lib/index.js';
import { seedRandom } from '../../lib/testing/index.js';
import { sleep, track, useFakeClock, type Tracked } from '../support/index.js';
import { seeded, tooMany } from './support.js';

const SETTINGS = {
  seed: Number(process.env.SEED ?? 1),
  numRuns: Number(process.env.RUNS ?? 60),
  endOnFailure: true,
};

/** Each gives the ms between one call and the one before it. */
const ARRIVALS = {
  'at once': () => 0,
  evenly: (gap) => gap,
  'at random': (gap, random) => -gap * Math.log(1 - random()),
  'in bursts': (gap, random) => (random() < 0.02 ? 50 * gap : 0),
};

/** Each gives a multiple of the usual latency. `progress` goes from 0 at the first call to 1 at the last. */
const LATENCIES = {
  steady: () => 1,
  spread: (random) => 0.1 + 1.8 * random(),
  'with a long tail': (random) => (random() < 0.1 ? 5 : 0.5),
  'slowing by degrees': (_, progress) => 0.1 + 1.9 * progress,
  'slowing at a stroke': (_, progress) => (progress < 0.5 ? 0.1 : 2),
};

const trafficOf = (sizes: number[]) =>
  fc.record({
    seed: fc.nat(),
    size: fc.constantFrom(...sizes),
    arrival: fc.constantFrom(...Object.keys(ARRIVALS)),
    gap: fc.constantFrom(2, 20, 100, 500),
    shape: fc.constantFrom(...Object.keys(LATENCIES)),
    latency: fc.constantFrom(20, 200, 1000, 20_000),
    // Both are multiples of the slowest answer, so that with no policy every call is in time.
    timeout: fc.constantFrom(1.05, 2, 10),
    within: fc.constantFrom(undefined, 1.05, 1.5, 4),
  });

function planOf({ seed, size, arrival, gap, shape, latency, timeout, within }) {
  const random = seeded(seed);
  const calls = Array.from({ length: size }, (_, index) => ({
    after: Math.round(ARRIVALS[arrival](gap, random)),
    takes: Math.ceil(latency * LATENCIES[shape](random, index / size)),
    luck: random(),
  }));
  const slowest = Math.max(...calls.map(({ takes }) => takes));
  const options = { timeout: Math.ceil(timeout * slowest), within: within && Math.ceil(within * slowest) };
  return { calls, options };
}

describe('adaptivePolicy does no harm', function () {
  this.timeout(600_000);
  const clock = useFakeClock();

  /** Gives what became of each call. */
  async function play(calls, send) {
    seedRandom(1);
    const results: Tracked[] = [];
    for (const [index, { after }] of calls.entries()) {
      if (after > 0) await clock.tick(after);
      results.push(track(send(index)));
    }
    while (results.some(({ at }) => at === undefined)) await clock.tick(60_000);
    return results;
  }

  it('loses no call to a service that never fails', async () => {
    const property = fc.asyncProperty(trafficOf([20, 300, 1200]), async (traffic) => {
      const { calls, options } = planOf(traffic);
      const send = retriable(async (index) => sleep(calls[index]?.takes ?? 0), adaptivePolicy(options));
      const lost = (await play(calls, send)).filter((result) => !('value' in result));
      expect(lost.length, String(lost[0]?.error)).to.equal(0);
    });
    await fc.assert(property, SETTINGS);
  });

  it('loses no call of other callers to a limit that is for some callers only', async () => {
    const limits = fc.record({
      share: fc.constantFrom(0.05, 0.3, 0.6),
      wait: fc.constantFrom(undefined, 1, 5, 20, 3600),
      announcesQuota: fc.boolean(),
    });
    const property = fc.asyncProperty(trafficOf([20, 300]), limits, async (traffic, limit) => {
      const { calls, options } = planOf(traffic);
      const { share, wait, announcesQuota } = limit;
      const isLimited = (index) => (calls[index]?.luck ?? 1) < share;
      const headers = {
        ...(wait && { 'retry-after': `${wait}` }),
        ...(wait && announcesQuota && { ratelimit: `limit=10, remaining=0, reset=${wait}` }),
      };
      async function serve(tenant, index) {
        await sleep(tenant === 'limited' ? 5 : (calls[index]?.takes ?? 0));
        if (tenant === 'limited') throw tooMany(headers);
      }
      const guarded = retriable(serve, adaptivePolicy(options));
      const results = await play(calls, (index) =>
        guarded(isLimited(index) ? 'limited' : `other ${index % 7}`, index),
      );
      const lost = results.filter((result, index) => !isLimited(index) && !('value' in result));
      expect(lost.length, String(lost[0]?.error)).to.equal(0);
    });
    await fc.assert(property, SETTINGS);
  });
});

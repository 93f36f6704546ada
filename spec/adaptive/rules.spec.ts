// One plain scene for each rule. bench/outage plays them over wide ranges.
import { expect } from 'chai';
import { ThrottledError } from '../../lib/index.js';
import { seedRandom } from '../../lib/testing/index.js';
import { fakeLogger, sleep, useFakeClock } from '../support/index.js';
import {
  atOnce,
  flow,
  guard,
  metered,
  queueing,
  succeeded,
  tooMany,
  unavailable,
  useChanges,
} from './support.js';

describe('what adaptivePolicy learns', function () {
  this.timeout(60_000);
  const clock = useFakeClock();
  const changes = useChanges();
  beforeEach(() => seedRandom(1));

  const lastEnd = (calls) => Math.max(...calls.map(({ at }) => at ?? Infinity));

  describe('from throttling', () => {
    for (const [per, headers] of [
      [1000, {}],
      [1000, { 'retry-after': '1' }],
      [10_000, {}],
    ] as const) {
      it(`gets a whole batch through a quota for each ${per} ms, with ${JSON.stringify(headers)}`, async () => {
        const call = guard(
          metered(
            () => per / 20,
            () => tooMany(headers),
            per,
          ),
        );
        const calls = atOnce(4000, call);
        await clock.tick(100_000);
        expect(succeeded(calls)).to.equal(4000);
        expect(lastEnd(calls)).to.be.below(1.25 * 80_000);
        expect(call.starts.length).to.be.below(1.25 * 4000);
      });
    }

    it('fills a quota that is too small, and lets go once it has grown', async () => {
      let limit = 80;
      const call = guard(metered(() => limit));
      const calls = await flow(clock, call, 200, 20_000);
      expect(succeeded(calls)).to.be.above(0.95 * 80 * 20);
      limit = Infinity;
      await flow(clock, call, 200, 20_000);
      expect(changes.states()).to.deep.equal(['throttled', 'normal']);
    });

    it('loses no call to 429s that come at any rate', async () => {
      let count = 0;
      const calls = await flow(
        clock,
        guard(() => (++count % 8 === 0 ? Promise.reject(tooMany()) : 1)),
        100,
        20_000,
      );
      await clock.tick(10_000);
      expect(succeeded(calls)).to.be.above(0.95 * 2000);
    });

    it('slows nobody down for one tenant that is always throttled', async () => {
      const call = guard((item) => (item % 5 === 0 ? Promise.reject(tooMany()) : 1));
      const calls = await flow(clock, call, 100, 30_000);
      await clock.tick(2000);
      expect(succeeded(calls)).to.equal(2400);
      expect(call.starts.length).to.be.below(1.6 * 3000);
    });

    it('lets go of a rate that only loses calls, where many are throttled at any rate', async () => {
      let count = 0;
      const call = guard(() => (++count % 5 < 2 ? Promise.reject(tooMany()) : 1));
      await flow(clock, call, 100, 20_000);
      const later = await flow(clock, call, 100, 10_000);
      await clock.tick(2000);
      expect(succeeded(later)).to.be.above(0.6 * 1000);
    });

    it('ends its calls when everything has been throttled for minutes', async () => {
      const calls = atOnce(
        100,
        guard(() => Promise.reject(tooMany())),
      );
      await clock.tick(360_000);
      expect(calls.filter(({ error }) => error?.status === 429)).to.have.length(100);
    });

    it('forgets a rate after 10 s with no calls', async () => {
      let limit = 10;
      const call = guard(metered(() => limit));
      await clock.run(Promise.all(Array.from({ length: 40 }, () => call())));
      await clock.tick(10_000);
      limit = Infinity;
      const calls = atOnce(500, call);
      await clock.tick(100);
      expect(succeeded(calls)).to.equal(500);
    });
  });

  describe('from latency', () => {
    it('keeps a server that queues busy and in time, and lets go afterwards', async () => {
      const call = guard(queueing(() => 8));
      const calls = await flow(clock, call, 250, 20_000);
      // The timeouts that start the limit cost about two seconds of the server's work.
      expect(succeeded(calls)).to.be.above(0.9 * 125 * 20);
      expect(calls.filter(({ error }) => error && !(error instanceof ThrottledError))).to.deep.equal([]);
      await flow(clock, call, 50, 10_000);
      expect(changes.states()).to.deep.equal(['queueing', 'normal']);
    });

    it('gets a batch through a server that cannot answer even the first calls in time', async () => {
      const call = guard(queueing(() => 50));
      const calls = atOnce(1000, call);
      await clock.tick(60_000);
      expect(succeeded(calls)).to.be.above(950);
    });

    it('holds nothing back from a service that has turned slow', async () => {
      const call = guard(() => sleep(performance.now() < 5000 ? 75 : 750));
      await flow(clock, call, 200, 20_000);
      expect(call.starts.filter(({ at, item }) => at > item * 5 + 80)).to.deep.equal([]);
      expect(call.starts).to.have.length(4000);
    });

    it('refuses nothing when widely spread latencies turn ten times slower', async () => {
      const call = guard((item) => sleep((25 + ((item * 37) % 51)) * (performance.now() < 5000 ? 1 : 10)));
      const calls = await flow(clock, call, 150, 30_000);
      await clock.tick(1000);
      expect(succeeded(calls)).to.equal(calls.length);
      expect(changes.states()).to.deep.equal([]);
    });

    it('gives clients that share a queue equal shares of it', async () => {
      const server = queueing(() => 8);
      const clients = Array.from({ length: 5 }, () => guard(server));
      // The first makes half of all the calls.
      const clientOf = (item) => (item % 8 < 5 ? item % 8 : 0);
      const calls = await flow(clock, (item) => clients[clientOf(item)]?.(), 400, 30_000);
      const shares = clients.map((_, client) =>
        succeeded(calls.slice(4000).filter((_, item) => clientOf(item) === client)),
      );
      expect(Math.min(...shares)).to.be.above(0.8 * Math.max(...shares));
      expect(succeeded(calls)).to.be.above(0.87 * 125 * 30);
    });

    it('lifts a limit when an overload is followed by a service that is slow by nature', async () => {
      const queue = queueing(() => 8);
      const call = guard(() => (performance.now() < 10_000 ? queue() : sleep(600)));
      await flow(clock, call, 200, 35_000);
      const later = await flow(clock, call, 200, 5000);
      await clock.tick(700);
      expect(succeeded(later)).to.equal(1000);
    });

    it('sets no limit while latency rises and no attempt times out', async () => {
      const call = guard(() => sleep(Math.min(600, 20 + performance.now() / 5)));
      await flow(clock, call, 200, 15_000);
      const later = await flow(clock, call, 200, 5000);
      await clock.tick(700);
      expect(succeeded(later)).to.equal(1000);
      expect(changes.states()).to.deep.equal([]);
    });

    it('sets no limit where there is no timeout to keep inside', async () => {
      const calls = await flow(
        clock,
        guard(
          queueing(() => 20),
          { timeout: null },
        ),
        100,
        5000,
      );
      await clock.tick(6000);
      expect([succeeded(calls), changes.length]).to.deep.equal([500, 0]);
    });
  });

  describe('from failures', () => {
    /** Serves `perSecond()`, and a refusal costs it half a request. */
    function shedding(perSecond: () => number) {
      let [capacity, last] = [10, 0];
      return () => {
        capacity = Math.min(10, capacity + ((performance.now() - last) * perSecond()) / 1000);
        last = performance.now();
        const served = capacity >= 1;
        capacity = Math.max(-10, capacity - (served ? 1 : 0.5));
        return served ? 1 : Promise.reject(unavailable());
      };
    }

    it('keeps to the rate of a server that answers 503 past it, and follows that rate down and up', async () => {
      let capacity = 120;
      const call = guard(shedding(() => capacity));
      expect(succeeded(await flow(clock, call, 200, 30_000))).to.be.above(0.85 * 120 * 30);
      capacity = 40;
      await flow(clock, call, 200, 10_000);
      expect(succeeded(await flow(clock, call, 200, 20_000))).to.be.above(0.75 * 40 * 20);
      capacity = 1000;
      await flow(clock, call, 200, 20_000);
      expect(changes.states()).to.include('overloaded');
      expect(changes.at(-1)).to.include({ to: 'normal', rate: Infinity });
    });

    it('lets go of its rate when an overload is followed by failures that come at any rate', async () => {
      const overloaded = shedding(() => 80);
      let count = 0;
      const flaky = () => (++count % 4 === 0 ? Promise.reject(unavailable()) : 1);
      const call = guard(() => (performance.now() < 15_000 ? overloaded() : flaky()));
      await flow(clock, call, 200, 60_000);
      const later = await flow(clock, call, 200, 5000);
      await clock.tick(5000);
      expect(changes.states()).to.include('overloaded');
      expect(succeeded(later)).to.be.above(0.95 * 1000);
    });

    it('retries failures that a lower rate does not cure', async () => {
      let count = 0;
      const call = guard(() => (++count % 3 === 0 ? Promise.reject(unavailable()) : 1));
      const calls = await flow(clock, call, 200, 10_000);
      await clock.tick(5000);
      expect(succeeded(calls)).to.be.above(0.96 * 2000);
      expect(changes.states()).to.deep.equal([]);
    });

    it('retries no more than successes pay for', async () => {
      const call = guard((item) => (item % 2 === 0 ? Promise.reject(unavailable()) : 1));
      const calls = await flow(clock, call, 200, 10_000);
      await clock.tick(5000);
      expect(succeeded(calls)).to.equal(1000);
      expect(call.starts.length).to.be.within(2400, 2000 + 0.52 * 1000 + 15);
    });
  });

  it('is told once for each change, with the limits and the calls that wait, and never with the key in a log', async () => {
    const logger = fakeLogger();
    const options = { label: 'search', logger, circuit: { key: () => 'secret' } };
    atOnce(
      1000,
      guard(
        metered(() => 50),
        options,
      ),
    );
    await clock.tick(10_000);
    expect(changes).to.have.length(1);
    const [{ rate, waiting }] = changes;
    expect(changes[0]).to.include({
      label: 'search',
      key: 'secret',
      from: 'normal',
      to: 'throttled',
      limit: Infinity,
    });
    expect(rate).to.be.within(45, 55);
    expect(waiting).to.be.within(800, 950);
    expect(logger.lines.filter((line) => !line.includes('attempt'))).to.deep.equal([
      `search went from normal to throttled: ${rate} a second, ${waiting} waiting`,
    ]);
  });
});

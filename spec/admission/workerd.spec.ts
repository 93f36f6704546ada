import { expect } from 'chai';
import sinon from 'sinon';
import { BulkheadFullError, bulkhead, cache, rateLimit, retriable, retry } from '../../lib/index.js';
import { enableAsyncContext } from '../../lib/node/index.js';
import { useClock } from '../../lib/testing/index.js';
import * as timer from '../../lib/time/timer.js';
import { never, rejection, service, sleep, track, useFakeClock } from '../support/index.js';

describe('on a simulated workerd', () => {
  const clock = useFakeClock();
  let epoch: number;
  let divert: ((callback: () => void) => unknown) | undefined;
  let undo: () => void;

  beforeEach(() => {
    sinon.stub(timer, 'onWorkerd').returns(true);
    // The gates remember when they last looked for ended requests, so time must not go back between tests.
    epoch = Math.round(process.uptime() * 1e9);
    undo = useClock({
      now: () => epoch + performance.now(),
      setTimeout: (callback, ms) => (divert ? void divert(callback) : setTimeout(callback, ms)),
      clearTimeout: (handle) => clearTimeout(handle as number),
    });
  });

  afterEach(() => {
    try {
      // Takes back whatever the test still holds.
      epoch += 2000;
      bulkhead({ limit: 1 }).stats();
    } finally {
      undo();
    }
  });

  /** Runs `start`, and hands the timers that it sets to `take`. */
  function withTimers(take, start) {
    divert = take;
    try {
      return start();
    } finally {
      divert = undefined;
    }
  }

  const inEndedRequest = (start) => withTimers(() => undefined, start);

  /** `run(body)` makes one attempt under `gates`, and `run(ms)` one that takes so long. */
  const runner =
    (gates) =>
    (body, policy = {}) =>
      retry(async () => (typeof body === 'number' ? sleep(body) : body()), {
        ...gates,
        attempts: 1,
        ...policy,
      });

  function pooled(queue = 0) {
    const pool = bulkhead({ limit: 1, queue });
    return { pool, run: runner({ bulkhead: pool }) };
  }

  describe('a bulkhead', () => {
    it('lets a waiting call in when that next looks, which is every 10 ms or each ms while the line moves, and then keeps no timer', async () => {
      const { run } = pooled(2);
      const calls = [run(25), run(1), run(1)].map(track);
      await clock.tick(60);
      expect([calls.map(({ at }) => at), clock.timers()]).to.deep.equal([[25, 31, 32], 0]);
    });

    it('leaves a live request its slot for however long it runs', async () => {
      const { pool, run } = pooled();
      void run(never);
      clock.burn(1500);
      expect(pool.stats().running).to.equal(1);
    });

    for (const [timeout, silence] of [
      [20, 100],
      [300, 300],
      [5000, 1000],
      [Infinity, 1000],
    ] as const) {
      it(`frees the slot of an ended request after ${silence} ms if the timeout is ${timeout}`, () => {
        const { pool, run } = pooled();
        inEndedRequest(() => run(never, { timeout }));
        clock.burn(silence);
        expect(pool.stats().running).to.equal(1);
        clock.burn(10);
        expect(pool.stats().running).to.equal(0);
      });
    }

    it('looks for ended requests at most once in 10 ms', () => {
      const { pool, run } = pooled();
      inEndedRequest(() => run(never, { timeout: 100 }));
      const running = [95, 9, 1].map((ms) => (clock.burn(ms), pool.stats().running));
      expect(running).to.deep.equal([1, 1, 0]);
    });

    it("gives an ended request's slot to a newcomer", async () => {
      const { run } = pooled();
      inEndedRequest(() => run(never, { timeout: 100 }));
      expect(await rejection(run(() => 'ok'))).to.be.instanceOf(BulkheadFullError);
      clock.burn(101);
      expect(await run(() => 'ok')).to.equal('ok');
    });

    it("gives an ended request's slot to a waiting call, though nobody else comes", async () => {
      const { run } = pooled(1);
      inEndedRequest(() => run(never, { timeout: 100 }));
      const call = track(run(() => 'ok'));
      await clock.tick(120);
      expect(call).to.deep.equal({ value: 'ok', at: 110 });
    });

    it('frees a slot only once if its request turns out to be alive', async () => {
      const { pool, run } = pooled();
      inEndedRequest(() => run(1100));
      await clock.tick(1050);
      void run(never);
      await clock.tick(50);
      expect(pool.stats().running).to.equal(1);
    });

    it('queues a call again that was silent for so long that it lost its place', async () => {
      const { pool, run } = pooled(1);
      const overdue: (() => void)[] = [];
      void run(145);
      const call = track(
        withTimers(
          (callback) => overdue.push(callback),
          () => run(() => 'ok', { timeout: 100 }),
        ),
      );
      await clock.tick(120);
      expect(pool.stats().waiting).to.equal(0);
      for (const callback of overdue) callback();
      await clock.tick(0);
      expect(pool.stats().waiting).to.equal(1);
      await clock.tick(40);
      expect(call).to.deep.equal({ value: 'ok', at: 150 });
    });

    it('does not lend a slot that it has taken back', async () => {
      const disable = enableAsyncContext();
      try {
        const { run } = pooled();
        let resume;
        const paused = new Promise((resolve) => (resume = resolve));
        const outer = inEndedRequest(() => run(() => paused.then(() => run(() => 'lent'))));
        clock.burn(1001);
        void run(never);
        resume();
        expect(await rejection(outer)).to.be.instanceOf(BulkheadFullError);
      } finally {
        disable();
      }
    });

    it('never takes back a slot that was taken while the module loaded, when there are no timers', () => {
      const { pool, run } = pooled();
      withTimers(sinon.stub().throws(new Error('Disallowed operation')), () => run(never));
      clock.burn(1500);
      void pooled().run(never);
      expect(pool.stats().running).to.equal(1);
    });

    it('lets in a call that queued while the module loaded', async () => {
      const { pool, run } = pooled(1);
      const noTimers = sinon.stub().throws(new Error('Disallowed operation'));
      const calls = withTimers(noTimers, () => [1, 2].map((value) => track(run(() => value))));
      await clock.tick(0);
      expect([calls.map(({ value }) => value), pool.stats().running]).to.deep.equal([[1, 2], 0]);
    });
  });

  describe('a rate limit', () => {
    it('lets a waiting call in when that first looks after there is room', async () => {
      const run = runner({ rateLimit: rateLimit({ limit: 1, per: 95 }) });
      const remote = service('ok');
      void Promise.all([run(remote), run(remote)]);
      await clock.tick(120);
      expect([remote.times, clock.timers()]).to.deep.equal([[0, 100], 0]);
    });

    it('passes over the place of an ended request', async () => {
      const run = runner({ rateLimit: rateLimit({ limit: 1, per: 195 }) });
      const [ended, live] = [service('ok'), service('ok')];
      await run(live);
      inEndedRequest(() => run(ended, { timeout: 100 }));
      void run(live);
      await clock.tick(220);
      expect([ended.times, live.times]).to.deep.equal([[], [0, 200]]);
    });
  });

  it('a cache serves its values, but calls that overlap do not share one', async () => {
    let runs = 0;
    const get = retriable(async () => ++runs, { cache: cache({ ttl: '1m' }) });
    expect([await Promise.all([get(), get()]), await get()]).to.deep.equal([[1, 2], 2]);
  });
});

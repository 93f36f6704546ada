import { expect } from 'chai';
import sinon from 'sinon';
import { CircuitOpenError, adaptivePolicy, batch, rateLimit, retriable } from '../../lib/index.js';
import { seedRandom } from '../../lib/testing/index.js';
import { errorWith, fakeLogger, never, sleep, track, useFakeClock } from '../support/index.js';
import { QUIET, failWith, finish, lookupError, range } from './support.js';

describe('a job that waits', function () {
  this.timeout(30_000);
  const clock = useFakeClock();
  beforeEach(() => seedRandom(1));
  let warnings: string[];
  beforeEach(() => {
    warnings = [];
    sinon.stub(console, 'warn').callsFake((line) => warnings.push(line));
  });

  const mistyped = (options = {}) =>
    retriable(
      async () => Promise.reject(lookupError('api.exmaple.test')),
      adaptivePolicy({ label: 'Api.send', ...options }),
    );
  const downUntil =
    (time, status = 503) =>
    async () =>
      performance.now() < time ? failWith({ status }) : 'sent';
  const notices = (logger) => logger.lines.filter((line) => line.includes('has had no success'));

  describe('says why', () => {
    it('once, after 10 s, as a warning', async () => {
      const job = track(batch(range(300), mistyped(), { maxFailures: 0 }));
      await clock.tick(9999);
      expect(warnings).to.deep.equal([]);
      await clock.tick(1);
      const line =
        'steadycall: batch() has had no success for 10s. It is waiting for Api.send, whose last attempt failed with ' +
        'TypeError: fetch failed (ENOTFOUND api.exmaple.test)';
      expect(warnings).to.deep.equal([line]);
      await clock.tick(320_000);
      expect([warnings, job.error.name]).to.deep.equal([[line], 'BatchError']);
    });

    it("to the policy's logger instead, with or without onProgress", async () => {
      for (const options of [{}, QUIET]) {
        const logger = fakeLogger();
        await finish(clock, batch(range(3), mistyped({ logger }), options));
        expect([notices(logger).length, warnings]).to.deep.equal([1, []]);
      }
    });

    it('but gives no warning if there is an onProgress', async () => {
      await finish(clock, batch(range(3), mistyped(), QUIET));
      expect(warnings).to.deep.equal([]);
    });

    it('when its attempts hang', async () => {
      const controller = new AbortController();
      track(
        batch(
          range(3),
          retriable(async () => never(), adaptivePolicy()),
          { signal: controller.signal },
        ),
      );
      await clock.tick(10_100);
      expect(warnings.join()).to.include('TimeoutError');
      controller.abort();
      await clock.tick(20_000);
    });

    it('only once for the same reason, and again for another', async () => {
      const limited = retriable(async () => 'sent', { rateLimit: rateLimit({ limit: 1, per: '1m' }) });
      const failing = retriable(downUntil(300_000), adaptivePolicy());
      await finish(
        clock,
        batch([limited, limited, limited, limited, failing], (send) => send(), { concurrency: 1 }),
      );
      expect(warnings).to.have.length(2);
      expect(warnings[0]).to.include('held at a limit');
      expect(warnings[1]).to.include('503');
    });

    it('without showing a result, which may hold a secret', async () => {
      const poll = retriable(async () => 'secret', {
        retryOnResult: () => true,
        backoff: 20_000,
        attempts: 2,
      });
      await finish(
        clock,
        batch([1], () => poll()),
      );
      expect(warnings.join()).to.include('an unwanted result').and.not.include('secret');
    });

    it('once for all the jobs that are part of it', async () => {
      const send = retriable(downUntil(30_000), adaptivePolicy());
      await finish(
        clock,
        batch(range(5), () => batch(range(5), () => send())),
      );
      expect(warnings).to.have.length(1);
    });
  });

  it('says nothing of slow items, a silent input or a short outage', async () => {
    async function* rare() {
      yield await sleep(60_000);
    }
    const send = retriable(downUntil(65_000), adaptivePolicy());
    await finish(
      clock,
      batch(rare(), () => send()),
    );
    await finish(
      clock,
      batch(
        range(3),
        retriable(async () => sleep(30_000), {}),
      ),
    );
    expect([warnings, clock.timers()]).to.deep.equal([[], 0]);
  });

  it('gives onProgress the last error, until an attempt succeeds', async () => {
    const statuses: unknown[] = [];
    const onProgress = ({ lastError }) => statuses.push(lastError?.status);
    const send = retriable(downUntil(1200), { backoff: 400, attempts: 10 });
    await finish(
      clock,
      batch([1], () => send().then(() => sleep(500)), { onProgress }),
    );
    expect(statuses).to.deep.equal([503, 503, undefined, undefined]);
  });

  describe("for its input's guarded calls", () => {
    function pagesFrom(fetchPage, cleanUp: () => unknown = () => undefined) {
      return (async function* () {
        try {
          for (let page = 0; page < 5; page++) yield* await fetchPage(page);
        } finally {
          await cleanUp();
        }
      })();
    }
    const pager = (until) =>
      retriable(
        async (page) => (page > 1 && performance.now() < until ? failWith({ status: 503 }) : [page]),
        adaptivePolicy(),
      );

    it('outlasts an outage, and says why', async () => {
      const { value } = await finish(
        clock,
        batch(pagesFrom(pager(20_000)), (page) => page),
      );
      expect(value.results).to.deep.equal(range(5));
      expect(warnings.join()).to.include('503');
    });

    it('stops when that dependency is dead', async () => {
      const { error } = await finish(
        clock,
        batch(pagesFrom(pager(Infinity)), (page) => page),
      );
      expect(error.cause).to.be.instanceOf(CircuitOpenError);
      expect(error.checkpoint).to.equal(2);
    });

    it('ends their waits when it stops, and lets the input clean up', async () => {
      const controller = new AbortController();
      const release = sinon.stub().resolves();
      setTimeout(() => controller.abort(errorWith({})), 3000);
      const input = pagesFrom(
        pager(Infinity),
        retriable(async () => release(), {}),
      );
      const { at } = await finish(
        clock,
        batch(input, (page) => page, { signal: controller.signal }),
      );
      // An attempt that was running at the stop takes 5 ms to finish.
      await clock.tick(5);
      expect([at, release.callCount, clock.timers()]).to.deep.equal([3000, 1, 0]);
    });

    it('does not, if someone is waiting for the job', async () => {
      const job = batch(pagesFrom(pager(60_000)), (page) => page, { background: false });
      expect((await finish(clock, job)).error.cause.status).to.equal(503);
    });
  });
});

describe('a job with background: false', () => {
  const clock = useFakeClock();
  beforeEach(() => seedRandom(1));
  const FOREGROUND = { background: false };

  it('takes as long as Promise.all', async () => {
    for (const options of [{}, { maxWait: Infinity }]) {
      const call = retriable(async () => sleep(5000), adaptivePolicy(options));
      const startedAt = performance.now();
      expect(
        (
          await finish(
            clock,
            batch(range(20), () => call(), FOREGROUND),
          )
        ).at,
      ).to.equal(startedAt + 5000);
    }
  });

  it('fails as ordinary calls do, and so does a job that is part of it', async () => {
    const call = retriable(async () => failWith({ status: 503 }), adaptivePolicy());
    const { value, at } = await finish(
      clock,
      batch([1], () => batch([1], () => call()), FOREGROUND),
    );
    expect(value.results[0].failures[0].error.status).to.equal(503);
    expect(at).to.be.below(10_000);
  });

  it('leaves in the background a call whose policy says so', async () => {
    const work = async () => (performance.now() < 60_000 ? failWith({ status: 503 }) : 'sent');
    const call = retriable(work, adaptivePolicy({ background: true }));
    const { value } = await finish(
      clock,
      batch([1], () => call(), { ...FOREGROUND, ...QUIET }),
    );
    expect(value.results).to.deep.equal(['sent']);
  });
});

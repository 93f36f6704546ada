// An item that keeps failing while others succeed is no outage, and an outage makes no item a bad one.
import { expect } from 'chai';
import { CircuitOpenError, TimeoutError, batch } from '../../lib/index.js';
import { seedRandom } from '../../lib/testing/index.js';
import { errorWith, never, sleep, track, useFakeClock } from '../support/index.js';
import { flow, guard, seeded, succeeded, tooMany, unavailable, useChanges } from './support.js';

const failAfter = (ms: number, error: Error) => sleep(ms).then(() => Promise.reject(error));
const badGateway = () => errorWith({ status: 502 }, 'HTTP 502');
const isBetween = (from: number, to: number) => performance.now() > from && performance.now() < to;

describe('bad items under adaptivePolicy', function () {
  this.timeout(120_000);
  const clock = useFakeClock();
  const changes = useChanges();
  beforeEach(() => seedRandom(1));

  async function finished(work: Promise<unknown>) {
    const result = track(work);
    while (result.at === undefined) await clock.tick(1000);
    return result;
  }

  async function runJob(size: number, method, concurrency = 100) {
    const call = guard(method, { timeout: '10s' });
    const options = { concurrency, onProgress: () => undefined };
    const { value, error, at } = await finished(
      batch([...Array(size).keys()], (item) => call(item), options),
    );
    expect(error).to.equal(undefined);
    const attemptsOf = (wanted) => call.starts.filter(({ item }) => item === wanted).length;
    return { at, failures: value.failures, failed: value.failures.map(({ item }) => item), attemptsOf };
  }

  for (const bad of [
    [50, 150, 250],
    [0, 1, 2],
    [7, 290, 295],
    [99, 199, 299],
  ]) {
    for (const errorTakes of [5, 200]) {
      it(`fail soon with their own error, as items ${bad.join()} that answer 502 in ${errorTakes} ms`, async () => {
        const method = (item) => (bad.includes(item) ? failAfter(errorTakes, badGateway()) : sleep(200));
        const { at, failures, failed, attemptsOf } = await runJob(300, method);
        expect(failed).to.deep.equal(bad);
        expect(failures.map(({ error }) => error.status)).to.deep.equal([502, 502, 502]);
        for (const item of bad) expect(attemptsOf(item)).to.be.within(14, 17);
        expect(at).to.be.below(30_000);
        expect(changes.states()).to.not.include('down');
      });
    }
  }

  it('are told from good items that fail by chance', async () => {
    const random = seeded(1);
    const bad = [50, 147, 244];
    const { at, failed } = await runJob(300, (item) =>
      bad.includes(item) || random() < 0.1 ? failAfter(200, badGateway()) : sleep(100 + 200 * random()),
    );
    expect(failed).to.deep.equal(bad);
    expect(at).to.be.below(30_000);
  });

  for (const share of [0.05, 0.1]) {
    it(`cost no good item, and little more than their own attempts, if ${100 * share}% always hang`, async () => {
      const random = seeded(2);
      const bad = [...Array(1999).keys()].filter(() => random() < share);
      const { at, failures, failed } = await runJob(2000, (item) =>
        bad.includes(item) ? never() : sleep(200),
      );
      expect(failed).to.deep.equal(bad);
      expect(failures.filter(({ error }) => !(error instanceof TimeoutError))).to.deep.equal([]);
      // Each bad item keeps one of the job's 100 places for 14 timeouts.
      const leastTime = Math.ceil(bad.length / 100) * 14 * 10_000;
      expect(at).to.be.below(1.5 * leastTime);
    });
  }

  it('cost no other call of a loop that makes one call at a time', async () => {
    const call = guard((item) => (item === 5 ? failAfter(50, unavailable()) : sleep(50)), {
      maxWait: Infinity,
    });
    const failed: number[] = [];
    async function loop() {
      for (let item = 0; item < 20; item++) await call(item).catch(() => failed.push(item));
    }
    await finished(loop());
    expect(failed).to.deep.equal([5]);
  });

  it('hold back no other call of a quiet client', async () => {
    const call = guard((item) => (item === 0 ? failAfter(5, unavailable()) : sleep(5)), {
      attempts: 20,
      backoff: 10,
    });
    const calls = await flow(clock, call, 1, 10_000);
    const others = call.starts.filter(({ item }) => item > 0);
    expect(others.map(({ at }) => at)).to.deep.equal(others.map(({ item }) => 1000 * item));
    expect(succeeded(calls)).to.equal(9);
  });

  for (const headers of [{}, { 'retry-after': '1' }]) {
    it(`do not include an item that is throttled for 200 s with ${JSON.stringify(headers)}`, async () => {
      const method = (item) =>
        item === 7 && isBetween(0, 200_000) ? failAfter(5, tooMany(headers)) : sleep(200);
      expect((await runJob(500, method, 5)).failed).to.deep.equal([]);
    });
  }

  it('share their five minutes if they are always throttled', async () => {
    const method = (item) => (item % 10 === 3 ? failAfter(5, tooMany()) : sleep(200));
    const { at, failures } = await runJob(500, method, 10);
    expect(failures.map(({ error }) => error.status)).to.deep.equal(Array(50).fill(429));
    expect(at).to.be.within(300_000, 500_000);
  });

  for (const concurrency of [1, 2, 4, 100]) {
    for (const [how, fail] of Object.entries({
      'answers 503': () => failAfter(5, unavailable()),
      hangs: never,
    })) {
      it(`do not include the ${concurrency} good items under way when a flaky service ${how} for 200 s`, async () => {
        const random = seeded(concurrency);
        const method = async () => {
          if (isBetween(3000, 203_000)) return fail();
          await sleep(50 + 300 * random());
          if (random() < 0.1) throw unavailable();
        };
        expect((await runJob(60 * concurrency, method, concurrency)).failed).to.deep.equal([]);
      });
    }
  }

  it('do not include the items of a dependency that has died', async () => {
    const call = guard(() => (performance.now() > 1000 ? failAfter(5, unavailable()) : sleep(200)));
    const options = { concurrency: 3, onProgress: () => undefined };
    const { error } = await finished(batch([...Array(300).keys()], () => call(), options));
    expect(error.cause).to.be.instanceOf(CircuitOpenError);
    expect(error.failures.filter((failure) => !(failure.error instanceof CircuitOpenError))).to.deep.equal(
      [],
    );
  });

  for (const from of [500, 3000, 8000]) {
    it(`learn no rate from a database with four connections that restarts at ${from} ms`, async () => {
      const fault = (code) => errorWith({ code, severity: 'FATAL' });
      let connections = 0;
      const { at, failed } = await runJob(300, async () => {
        if (isBetween(from, from + 4000)) return failAfter(1, fault('ECONNREFUSED'));
        if (connections >= 4) return failAfter(5, fault('53300'));
        connections++;
        await sleep(200).finally(() => connections--);
        if (isBetween(from, from + 4000)) throw fault('ECONNRESET');
      });
      expect(failed).to.deep.equal([]);
      expect(at).to.be.below(30_000);
    });
  }
});

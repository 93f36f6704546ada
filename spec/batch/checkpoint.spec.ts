import { inspect } from 'node:util';
import { expect } from 'chai';
import {
  BatchError,
  Circuit,
  adaptivePolicy,
  batch,
  bulkhead,
  rateLimit,
  retriable,
  withDeadline,
} from '../../lib/index.js';
import { seedRandom } from '../../lib/testing/index.js';
import { errorWith, never, rejection, sleep, useFakeClock } from '../support/index.js';
import { QUIET, failWith, finish, range, source } from './support.js';

describe("a job's checkpoint", function () {
  this.timeout(120_000);
  const clock = useFakeClock();
  beforeEach(() => seedRandom(1));

  /** Item 2 ends as `work` has it, item 4 succeeds, and then the input throws. */
  async function checkpointAfter(work) {
    function* input() {
      yield* range(5);
      throw new Error('cursor lost');
    }
    return (
      await finish(
        clock,
        batch(input(), (item) => item === 2 && work(), QUIET),
      )
    ).error.checkpoint;
  }

  it('passes an item that has failed for a reason of its own', async () => {
    expect(await checkpointAfter(() => failWith({ status: 422 }))).to.equal(5);
    expect(await checkpointAfter(() => JSON.parse('{'))).to.equal(5);
  });

  it('stays at an item that was refused, throttled or called off', async () => {
    const isolated = new Circuit();
    isolated.isolate();
    const crowded = retriable(async () => sleep(100), {
      bulkhead: bulkhead({ limit: 1 }),
      background: false,
    });
    for (const work of [
      retriable(async () => 'sent', { circuit: isolated }),
      () => Promise.all([crowded(), crowded()]),
      retriable(async () => failWith({ status: 429 }), {}),
      retriable(async () => 'sent', { signal: AbortSignal.abort() }),
    ]) {
      expect(await checkpointAfter(work)).to.equal(2);
    }
  });

  it('stays at the first item that an outage cost, and not at the end of what was read', async () => {
    const send = retriable(
      async (item) => (item < 150 ? sleep(10) : failWith({ status: 503 })),
      adaptivePolicy(),
    );
    const { error } = await finish(
      clock,
      batch(source().items, (item) => send(item), QUIET),
    );
    expect(error.checkpoint).to.equal(150);
    expect(error.results.length).to.be.above(240);
  });

  it('stays at an item that the stop cut off, whatever error the function made of that', async () => {
    const controller = new AbortController();
    const send = retriable(async (item) => item > 0 && failWith({ status: 503 }), { backoff: 60_000 });
    const work = (item) => send(item).catch(() => Promise.reject(new Error('could not send')));
    setTimeout(() => controller.abort(), 100);
    expect((await clock.run(batch(range(3), work, { signal: controller.signal }))).error.checkpoint).to.equal(
      1,
    );
  });

  it('goes back for the items that used up their attempts before the circuit opened', async () => {
    const policy = { attempts: 1, circuit: new Circuit({ trip: 30 }) };
    const send = retriable(async (item) => (item < 20 ? sleep(10) : failWith({ status: 503 })), policy);
    const { error } = await finish(
      clock,
      batch(source().items, (item) => send(item), { ...QUIET, concurrency: 5 }),
    );
    expect([error.cause.name, error.failures[0].error.status, error.checkpoint]).to.deep.equal([
      'CircuitOpenError',
      503,
      20,
    ]);
  });

  it('goes back for the items that an outage cost, if maxFailures stops the job in that outage', async () => {
    const work = async (item) => (item < 20 ? sleep(10 + item) : failWith({ status: 503 }));
    const send = retriable(work, { attempts: 3, backoff: 1000 });
    const job = batch(source().items, (item) => send(item), { concurrency: 5, maxFailures: 6 });
    const { error } = await finish(clock, job);
    expect([error.failures[0].error.status, error.checkpoint]).to.deep.equal([503, 20]);
  });

  it('stays at an item whose call ran out of time before it was sent', async () => {
    const send = retriable(async () => sleep(500), { bulkhead: bulkhead({ limit: 1 }) });
    const hurried = () => withDeadline({ within: 100 }, () => send());
    expect(await checkpointAfter(() => Promise.all([send(), hurried()]))).to.equal(2);
  });

  describe('under withDeadline', () => {
    it('stays at the first item that had no time, and the job stops reading', async () => {
      const input = source();
      const send = retriable(async () => sleep(300), {});
      const job = withDeadline({ within: '1s' }, () => batch(input.items, () => send(), { concurrency: 2 }));
      const { error, at } = await finish(clock, job);
      expect([at, error.checkpoint, error.cause.name, input.closed]).to.deep.equal([
        1000,
        6,
        'TimeoutError',
        true,
      ]);
      expect(error.message).to.include('its deadline has passed');
      expect(input.read).to.equal(8);
    });

    it('stays at an item that gave up early, since its wait would not fit', async () => {
      for (const send of [
        retriable(async (item) => (item === 1 ? failWith({ status: 503 }) : sleep(300)), { backoff: 5000 }),
        retriable(async () => sleep(300), { rateLimit: rateLimit({ limit: 1, per: '1m' }) }),
      ]) {
        const job = withDeadline({ within: '1s' }, () =>
          batch(range(9), (item) => send(item), { concurrency: 1, maxFailures: 2 }),
        );
        expect((await finish(clock, job)).error.checkpoint).to.equal(1);
      }
    });

    it('stops before it reads anything, if the time is already up', async () => {
      const input = source();
      const { error } = await finish(
        clock,
        withDeadline({ within: 0 }, () => batch(input.items, never)),
      );
      expect([error.checkpoint, input.read]).to.deep.equal([0, 0]);
    });
  });

  it('is no trap at a bad item, even for a job that runs one item at a time', async () => {
    const send = retriable(async (item) => item === 0 && failWith({ status: 502 }), adaptivePolicy());
    const { value } = await finish(
      clock,
      batch(range(20), (item) => send(item), { ...QUIET, concurrency: 1 }),
    );
    expect(value.failures.map(({ item }) => item)).to.deep.equal([0]);
  });

  it('passes the item that exceeded maxFailures', async () => {
    const work = (item) => item === 2 && failWith({ status: 422 });
    expect(
      (await clock.run(batch(range(9), work, { concurrency: 1, maxFailures: 0 }))).error.checkpoint,
    ).to.equal(3);
  });

  it('is 0 on an error that was made without one', () => {
    expect(new BatchError('stopped', { cause: 1, results: [1], failures: [] }).checkpoint).to.equal(0);
  });

  describe('under stopOn', () => {
    const work = (item) =>
      item === 1 ? failWith({ status: 422 }) : item >= 3 && failWith({ status: 401, code: 'EXPIRED' });

    for (const stopOn of [
      401,
      '401, 403',
      'EXPIRED',
      [/never/, { status: 401 }],
      (error) => error.status === 401,
    ]) {
      it(`stays at the item that matched ${inspect(stopOn)}, whose error is the cause`, async () => {
        const input = source();
        const { error } = await clock.run(batch(input.items, work, { concurrency: 1, stopOn }));
        expect([error.cause.status, error.checkpoint, input.read, input.closed]).to.deep.equal([
          401,
          3,
          4,
          true,
        ]);
      });
    }

    it('stops for the last item too', async () => {
      expect((await clock.run(batch(range(4), work, { stopOn: 401 }))).error.checkpoint).to.equal(3);
    });

    it('stops if the matcher throws, and loses neither error', async () => {
      const stopOn = (error) => error.response.status === 401;
      const error = await rejection(batch([1], () => Promise.reject(errorWith({ status: 422 })), { stopOn }));
      expect([error.cause.name, error.failures[0].error.status, error.checkpoint]).to.deep.equal([
        'TypeError',
        422,
        0,
      ]);
    });
  });
});

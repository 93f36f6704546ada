import { Readable } from 'node:stream';
import { expect } from 'chai';
import { BatchError, adaptivePolicy, batch, batchIterable, retriable } from '../../lib/index.js';
import { seedRandom } from '../../lib/testing/index.js';
import {
  errorWith,
  expectConfigError,
  expectRefused,
  never,
  rejection,
  runScript,
  sleep,
  track,
  useFakeClock,
} from '../support/index.js';
import { QUIET, failWith, finish, range, source } from './support.js';

async function collect(job, into: unknown[] = []) {
  for await (const done of job) into.push(done);
  return into;
}

describe('batchIterable', () => {
  const clock = useFakeClock();
  beforeEach(() => seedRandom(1));

  it('yields each item as it ends, with a checkpoint that covers only what it has yielded', async () => {
    const error = errorWith({ status: 400 });
    const work = (ms) => sleep(ms).then(() => (ms === 10 ? Promise.reject(error) : -ms));
    expect((await clock.run(collect(batchIterable([20, 10, 40, 30], work)))).value).to.deep.equal([
      { item: 10, index: 1, checkpoint: 0, ok: false, error },
      { item: 20, index: 0, checkpoint: 2, ok: true, value: -20 },
      { item: 30, index: 3, checkpoint: 2, ok: true, value: -30 },
      { item: 40, index: 2, checkpoint: 4, ok: true, value: -40 },
    ]);
  });

  it('reads nothing until it is asked, and lets a slow reader hold the input back', async () => {
    const input = source();
    const job = batchIterable(input.items, (item) => item, { concurrency: 5 });
    await clock.tick(1000);
    expect(input.read).to.equal(0);
    for (const taken of [1, 2, 3]) {
      expect((await job.next()).value.checkpoint).to.equal(taken);
      await clock.tick(1000);
      expect(input.read).to.equal(taken + 4);
    }
    await job.return?.();
  });

  it('stops at break: waits end, running attempts finish, and the input is closed', async () => {
    const input = source();
    const written: number[] = [];
    const write = retriable(
      async (item) =>
        item === 1 ? failWith({ status: 503 }) : sleep(100 + 100 * item).then(() => written.push(item)),
      { backoff: 60_000 },
    );
    async function takeOne() {
      for await (const done of batchIterable(input.items, (item) => write(item), { concurrency: 3 }))
        return done;
    }
    const { at } = await clock.run(takeOne());
    expect([at, written, input.closed]).to.deep.equal([300, [0, 2], true]);
  });

  it('stops at once when it is closed in an outage, as a stream that is destroyed does', async () => {
    const send = retriable(async () => failWith({ status: 503 }), adaptivePolicy());
    const input = source();
    const job = batchIterable(input.items, () => send());
    const reading = track(job.next());
    await clock.tick(3000);
    await finish(clock, job.return?.());
    expect([reading.value.done, reading.at, input.closed, clock.timers()]).to.deep.equal([
      true,
      3000,
      true,
      0,
    ]);
  });

  it('closes an input that it never began to read', async () => {
    const stream = Readable.from([1]);
    const job = batchIterable(stream, never);
    await job.return?.();
    expect([stream.destroyed, (await job.next()).done]).to.deep.equal([true, true]);
  });

  it('answers calls of next() that overlap in order', async () => {
    const job = batchIterable([10, 20], (ms) => sleep(ms));
    const { value } = await clock.run(Promise.all(range(4).map(() => job.next())));
    expect(value.map((step) => step.value?.item)).to.deep.equal([10, 20, undefined, undefined]);
  });

  it('yields what was under way when it stops early, and then throws', async () => {
    const yielded: { index: number }[] = [];
    const work = (item) => (item === 1 ? failWith({ status: 401 }) : sleep(100));
    const { error } = await clock.run(
      collect(batchIterable(source().items, work, { concurrency: 3, stopOn: 401 }), yielded),
    );
    expect(yielded.map(({ index }) => index)).to.deep.equal([1, 0, 2]);
    expect(error).to.be.instanceOf(BatchError).and.deep.include({ checkpoint: 1, results: [], failures: [] });
    expect(error.message).to.include('batchIterable() stopped').and.include('Resume from index 1.');
  });

  it("keeps the reader's own calls out of the job", async () => {
    const save = retriable(async () => failWith({ status: 503 }), adaptivePolicy());
    async function read() {
      for await (const done of batchIterable(range(3), (item) => item, QUIET)) await save(done);
    }
    expect((await finish(clock, read())).error.status).to.equal(503);
  });

  it('refuses a wrong option before it reads anything, as batch does', async () => {
    const input = source();
    for (const [options, message] of [
      [{ stopOn: 42 }, 'stopOn (an HTTP status) cannot be 42'],
      [{ stopOn: async () => true }, 'must answer at once'],
      [{ background: 'no' }, 'give true or false'],
      [{ checkpoint: 5 }, "unknown option 'checkpoint'"],
    ] as const) {
      expectRefused(() => batchIterable(input.items, never, options as never), 'batchIterable()', message);
      expectConfigError(await rejection(batch(input.items, never, options as never)), 'batch()', message);
    }
    expectRefused(() => batchIterable(5 as never, never), 'batchIterable(): the input');
    expect(input.read).to.equal(0);
  });
});

describe('under batchIterable', function () {
  this.timeout(30_000);

  it('memory does not grow with the items, even while the first holds the checkpoint back', async () => {
    const { stdout, stderr } = await runScript(
      `const { batchIterable, retriable } = require('steadycall');
      const send = retriable(async (row) => { if (row.id % 10 === 1) throw { status: 400 }; return row; }, {});
      function* rows() { for (let id = 0; ; id++) yield { id }; }
      const heap = () => (gc(), process.memoryUsage().heapUsed);
      let release, count = 0, early;
      const held = new Promise((resolve) => (release = resolve));
      (async () => {
        for await (const done of batchIterable(rows(), (row) => (row.id === 0 ? held : send(row)))) {
          if (++count === 10_000) early = heap();
          if (count < 60_000) continue;
          console.log((heap() - early) / 50_000);
          release();
          break;
        }
      })();`,
      ['--expose-gc'],
    );
    // An array of the indexes alone would take 8 bytes for each item.
    expect(parseFloat(stdout), stderr).to.be.below(6);
  });
});

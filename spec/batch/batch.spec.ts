import { createInterface } from 'node:readline';
import { PassThrough, Readable } from 'node:stream';
import { expect } from 'chai';
import sinon from 'sinon';
import { BatchError, CircuitOpenError, Circuit, ConfigError } from '../../lib/index.js';
import { adaptivePolicy, batch, bulkhead, rateLimit, retriable, retry } from '../../lib/index.js';
import { errorWith, never, rejection, sleep, track, useFakeClock } from '../support/index.js';
import { range, source } from './support.js';

const unavailable = () => errorWith({ status: 503 });

function expectAccountedFor({ results, failures }, read: number) {
  const indexes = [...Object.keys(results).map(Number), ...failures.map(({ index }) => index)];
  expect(indexes.sort((a, b) => a - b)).to.deep.equal(range(read));
  expect(results).to.have.length(read);
}

describe('batch', () => {
  const clock = useFakeClock();
  // A job that waits says so, which waiting.spec.ts tests.
  beforeEach(() => sinon.stub(console, 'warn'));

  it('puts each success at its index, and lists the failures in order', async () => {
    const work = async (item, index) => {
      await sleep(100 - item);
      if (item % 20 === 0) throw new Error(`no ${item}`);
      return `${item} at ${index}`;
    };
    const { value } = await clock.run(batch([10, 20, 30, 40], work));
    expect(Object.entries(value.results)).to.deep.equal([
      ['0', '10 at 0'],
      ['2', '30 at 2'],
    ]);
    expect(value.failures.map(({ item, index, error }) => [item, index, error.message])).to.deep.equal([
      [20, 1, 'no 20'],
      [40, 3, 'no 40'],
    ]);
    expectAccountedFor(value, 4);
  });

  it('reads every kind of iterable, and takes a function that is synchronous', async () => {
    async function* generated() {
      yield* [1, 2];
    }
    for (const input of [[1, 2], new Set([1, 2]), Uint8Array.of(1, 2), generated(), Readable.from([1, 2])])
      expect((await batch(input, (item) => 2 * item)).results).to.deep.equal([2, 4]);
    const web = new Blob(['ab']).stream();
    expect([(await batch(web, (bytes) => bytes.length)).results, web.locked]).to.deep.equal([[2], false]);
    expect(await batch([], never)).to.deep.equal({ results: [], failures: [] });
  });

  it('reads an item only when it has room for it', async () => {
    const [usual, narrow] = [source(1000), source(1000)];
    track(batch(usual.items, () => sleep(10)));
    track(batch(narrow.items, () => sleep(10), { concurrency: 3 }));
    await clock.tick(15);
    expect([usual.read, narrow.read]).to.deep.equal([200, 6]);
    await clock.tick(4000);
  });

  it('refuses bad arguments before it reads anything', async () => {
    const input = source();
    for (const [given, mend] of [
      [['text', never], 'any other iterable'],
      [[Promise.resolve([]), never], 'await it first'],
      [[function* () {}, never], 'call it first'],
      [[input.items], 'give a function'],
      [[input.items, never, { concurrency: 0 }], 'concurrency cannot be 0'],
      [[input.items, never, { maxFailures: -1 }], 'maxFailures cannot be -1'],
      [[input.items, never, { signal: new AbortController() }], 'controller.signal'],
      [[input.items, never, { limit: 5 }], 'the options are concurrency'],
    ] as const) {
      const error = await rejection((batch as (...args) => Promise<unknown>)(...given));
      expect(error).to.be.instanceOf(ConfigError).and.have.property('message').that.includes(mend);
    }
    expect(input.read).to.equal(0);
  });

  describe('makes background', () => {
    /** With its one slot taken for 100 ms, only a background call gets in. */
    function crowded() {
      const policy = { bulkhead: bulkhead({ limit: 1 }) };
      track(retry(() => sleep(100), policy));
      return (more = {}) => retry(async () => 'in', { ...policy, ...more });
    }

    it('the calls of its function, after an await too, unless they say otherwise', async () => {
      const enter = crowded();
      const job = batch([{}, { background: false }], (more) => sleep(10).then(() => enter(more)));
      const { results, failures } = (await clock.run(job)).value;
      expect([results[0], failures[0].error.name]).to.deep.equal(['in', 'BulkheadFullError']);
    });

    it('no call beside it, of its input, or that an item has left behind', async () => {
      const enter = crowded();
      const others: ReturnType<typeof track>[] = [];
      function* input() {
        yield* [0, 50];
        others.push(track(enter()));
      }
      const work = (ms) => (ms > 0 ? sleep(ms) : void setTimeout(() => others.push(track(enter())), 10));
      const job = batch(input(), work);
      others.push(track(enter()));
      await clock.run(job);
      expect(others.map(({ error }) => error?.name)).to.deep.equal(Array(3).fill('BulkheadFullError'));
    });

    it('a call with a fallback, which is still used at once for an open circuit', async () => {
      const [enter, circuit] = [crowded(), new Circuit()];
      circuit.open();
      const fallback = () => 'spare';
      const { value } = await clock.run(batch([{ fallback }, { fallback, circuit }], enter));
      expect(value.results).to.deep.equal(['in', 'spare']);
    });
  });

  describe('stops', () => {
    it('at its signal: writes finish, waits end at once, and the input is closed', async () => {
      const [input, controller] = [source(), new AbortController()];
      const policy = { rateLimit: rateLimit({ limit: 3, per: '1m' }), backoff: 30_000 };
      const write = retriable(
        async (item) => (item === 0 ? Promise.reject(unavailable()) : sleep(500).then(() => item)),
        policy,
      );
      const ends: number[] = [];
      const work = (item) => write(item).finally(() => (ends[item] = performance.now()));
      setTimeout(() => controller.abort('shutdown'), 100);
      const { error, at } = await clock.run(
        batch(input.items, work, { concurrency: 5, signal: controller.signal }),
      );
      expect(error).to.be.instanceOf(BatchError).and.include({ cause: 'shutdown', code: 'STEADYCALL_BATCH' });
      expect(error.message).to.include('2 succeeded, 3 failed, and the input is unread from index 5');
      expect([at, ends, input.closed]).to.deep.equal([500, [100, 500, 500, 100, 100], true]);
      expectAccountedFor(error, 5);
    });

    it('no call that a running attempt makes, but the next step of an item', async () => {
      const controller = new AbortController();
      const inner = retriable(async () => 'done', {});
      const outer = retriable(async () => sleep(200).then(() => inner()), {});
      setTimeout(() => controller.abort('shutdown'), 100);
      const steps = [outer, () => sleep(300).then(() => inner())];
      const { error } = await clock.run(batch(steps, (step) => step(), { signal: controller.signal }));
      expect([error.results[0], error.failures[0].error]).to.deep.equal(['done', 'shutdown']);
    });

    it('before it reads anything, if its signal has aborted', async () => {
      const stream = Readable.from([1]);
      const error = await rejection(batch(stream, never, { signal: AbortSignal.abort('late') }));
      expect([error.cause, error.results, stream.destroyed]).to.deep.equal(['late', [], true]);
    });

    it('while its input is silent, and lists an item that comes after all', async () => {
      async function* slow() {
        yield await sleep(1000).then(() => 'late');
      }
      const [controller, work] = [new AbortController(), sinon.spy()];
      setTimeout(() => controller.abort('shutdown'), 100);
      const { error, at } = await clock.run(batch(slow(), work, { signal: controller.signal }));
      await clock.tick(1000);
      expect([at, work.called]).to.deep.equal([100, false]);
      expect(error.failures).to.deep.equal([{ item: 'late', index: 0, error: 'shutdown' }]);
    });

    it('when more than maxFailures have failed', async () => {
      const input = source();
      const work = (item) => (item % 2 ? Promise.reject(new Error(`no ${item}`)) : item);
      const error = await rejection(batch(input.items, work, { concurrency: 1, maxFailures: 2 }));
      expect([error.cause.message, input.closed]).to.deep.equal(['no 5', true]);
      expectAccountedFor(error, 6);
    });

    it('the waits of other items too, for maxFailures', async () => {
      const refuse = sinon.spy(async () => Promise.reject(errorWith({ status: 400 })));
      const send = retriable(refuse, { rateLimit: rateLimit({ limit: 1, per: '1m' }) });
      const { error, at } = await clock.run(batch(range(3), () => send(), { maxFailures: 0 }));
      expect([at, refuse.callCount, error.cause.status]).to.deep.equal([0, 1, 400]);
      expect(error.failures.map(({ error }) => error.status ?? error.name)).to.deep.equal([
        400,
        'AbortError',
        'AbortError',
      ]);
    });

    it('with the job that it is part of, but not with one beside it', async () => {
      const controller = new AbortController();
      const send = retriable(async () => 'sent', { rateLimit: rateLimit({ limit: 1, per: '1s' }) });
      const inner = () => batch(range(3), () => send());
      setTimeout(() => controller.abort('shutdown'), 100);
      const [outer, beside] = [track(batch([0], inner, { signal: controller.signal })), track(inner())];
      await clock.tick(5000);
      expect([outer.at, outer.error.failures[0].error.cause]).to.deep.equal([100, 'shutdown']);
      expect(beside.value.results).to.deep.equal(['sent', 'sent', 'sent']);
    });

    it('and closes a web stream or readline, whether it is unread, silent or flowing', async () => {
      for (const state of ['unread', 'silent', 'flowing']) {
        const [cancel, close] = [sinon.spy(), sinon.spy()];
        const web = new ReadableStream({ start: (stream) => stream.enqueue('a'), cancel });
        const text = new PassThrough();
        text.write('a\n');
        const lines = createInterface({ input: text }).on('close', close);
        for (const input of [lines, web]) {
          const controller = new AbortController();
          if (state === 'unread') controller.abort();
          const options = { signal: controller.signal, concurrency: state === 'flowing' ? 1 : 2 };
          await rejection(batch(input, () => Promise.resolve().then(() => controller.abort()), options));
        }
        await clock.tick(0);
        expect([cancel.callCount, web.locked, close.callCount], state).to.deep.equal([1, false, 1]);
      }
    });

    it('when its input throws, once what was read is done', async () => {
      const fault = new Error('cursor lost');
      async function* input() {
        yield* [1, 2];
        throw fault;
      }
      const { error } = await clock.run(batch(input(), (item) => sleep(100).then(() => item)));
      expect([error.cause, error.results]).to.deep.equal([fault, [1, 2]]);
    });

    for (const diesAt of [0, 150]) {
      it(`after five minutes for a dependency that dies after ${diesAt} items`, async () => {
        const input = source();
        const send = retriable(
          async (item) => (item < diesAt ? sleep(10) : Promise.reject(unavailable())),
          adaptivePolicy(),
        );
        const job = track(batch(input.items, (item) => send(item)));
        await clock.tick(330_000);
        expect(job.error.cause).to.be.instanceOf(CircuitOpenError);
        expect(job.at).to.be.within(300_000, 330_000);
        expect(input.read).to.be.at.most(diesAt + 200);
        expectAccountedFor(job.error, input.read);
      });
    }

    it('not for one dead host among others', async () => {
      const host = (item) => String(item % 4);
      const policy = adaptivePolicy({ circuit: { key: host } });
      const send = retriable(
        async (item) => (item % 4 === 3 ? Promise.reject(unavailable()) : sleep(10)),
        policy,
      );
      const job = track(batch(range(1000), (item) => send(item)));
      await clock.tick(400_000);
      expect(job.value.failures.map(({ item }) => item)).to.deep.equal(
        range(1000).filter((item) => item % 4 === 3),
      );
    });
  });

  describe('reports progress', () => {
    it('twice a second, while all wait too, and at the end', async () => {
      const reports: unknown[][] = [];
      const onProgress = (progress) => reports.push([performance.now(), ...Object.values(progress)]);
      const work = (item) =>
        sleep(item === 0 ? 750 : 400).then(() => (item === 1 ? Promise.reject(unavailable()) : 1));
      await clock.run(batch(range(3), work, { concurrency: 1, onProgress }));
      expect(
        reports.map((report) => report.map((value) => value && Math.round(value as number))),
      ).to.deep.equal([
        [500, 0, 0, 3, 0, undefined],
        [1000, 1, 0, 3, 1, 2000],
        [1500, 1, 1, 3, 1, 750],
        [1550, 2, 1, 3, 2, 0],
      ]);
      expect(clock.timers()).to.equal(0);
    });

    it('with no total until a generator has ended, to a listener that may throw', async () => {
      const stderr = sinon.stub(console, 'error');
      const onProgress = sinon.stub().throws(new Error('no terminal'));
      const { value } = await clock.run(
        batch(source(2).items, () => sleep(400), { concurrency: 1, onProgress }),
      );
      expect(onProgress.args.map(([{ total }]) => total)).to.deep.equal([undefined, 2]);
      expect([value.failures, stderr.callCount]).to.deep.equal([[], 2]);
    });
  });
});

describe('a batch whose items need no I/O', () => {
  it('lets a timer stop it', async () => {
    const error = await rejection(
      batch(source().items, () => undefined, { signal: AbortSignal.timeout(10) }),
    );
    expect(error.cause.name).to.equal('TimeoutError');
  });
});

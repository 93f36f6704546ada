import { getEventListeners } from 'node:events';
import { expect } from 'chai';
import { concat, defer, firstValueFrom, lastValueFrom, NEVER, of } from 'rxjs';
import sinon from 'sinon';
import {
  bulkhead,
  cache,
  Circuit,
  CircuitOpenError,
  currentAttempt,
  hedge,
  overrides,
  retriable,
  retry,
  subscribe,
  TimeoutError,
  withDeadline,
} from '../../lib/index.js';
import { enableAsyncContext } from '../../lib/node/index.js';
import { skipWaits } from '../../lib/testing/index.js';
import {
  errorWith,
  expectConfigError,
  failing,
  never,
  rejection,
  runScript,
  service,
  sleep,
  track,
  useFakeClock,
} from '../support/index.js';
import { forEachTarget } from './targets.js';

const after = (ms: number, value: unknown) => () => sleep(ms).then(() => value);

describe('withDeadline', () => {
  const clock = useFakeClock();

  forEachTarget((guard) => {
    it('ends a call at any depth and across await, and aborts its attempt', async () => {
      const work = service(never);
      const signals: AbortSignal[] = [];
      const { call } = guard((signal) => (signals.push(signal), work()));
      const settled = track(withDeadline({ within: '2s' }, () => sleep(500).then(call)));
      await clock.tick(2000);
      expect(settled.at).to.equal(2000);
      expect(settled.error).to.be.instanceOf(TimeoutError).and.include({ kind: 'call', attempts: 1 });
      expect(settled.error.message).to.match(/did not finish by its caller's deadline$/);
      expect(signals.map(({ reason }) => reason)).to.deep.equal([settled.error]);
    });

    it('ends a call by its signal, with no fallback', async () => {
      const controller = new AbortController();
      const { call } = guard(never, { fallback: () => 'spare' });
      const settled = track(withDeadline({ signal: controller.signal }, () => sleep(10).then(call)));
      await clock.tick(300);
      controller.abort('gone');
      await clock.tick(0);
      expect(settled).to.deep.equal({ error: 'gone', at: 300 });
    });

    for (const within of [0, -1, -Infinity, '0s', '-20ms']) {
      it(`sends nothing within ${within}`, async () => {
        const work = service('sent');
        const { error } = await clock.run(withDeadline({ within }, guard(work).call));
        expect(error).to.be.instanceOf(TimeoutError).and.include({ attempts: 0 });
        expect(error.message).to.include('nothing was sent, since its time was up before it began');
        const { call } = guard(work, { fallback: ({ reason }) => reason });
        expect((await clock.run(withDeadline({ within }, call))).value).to.equal('deadline');
        expect(work.times).to.deep.equal([]);
      });
    }

    it('starts no wait that would outlast it', async () => {
      const work = service(errorWith({ code: 'ECONNRESET' }));
      const { call } = guard(work, { backoff: '700ms', attempts: 9 });
      const { error, at } = await clock.run(withDeadline({ within: '1s' }, call));
      expect(work.times).to.deep.equal([0, 700]);
      expect({ code: error.code, at }).to.deep.equal({ code: 'ECONNRESET', at: 700 });
    });

    it('ends a background call that waits for a slot, and says where it waited', async () => {
      const { call } = guard(after(5000, 'ok'), {
        bulkhead: bulkhead({ limit: 1, queue: 5 }),
        background: true,
      });
      const holder = track(call());
      const { error, at } = await clock.run(withDeadline({ within: '1s' }, call));
      expect({ at, attempts: error.attempts }).to.deep.equal({ at: 1000, attempts: 0 });
      expect(error.message).to.include('nothing was sent, since it waited for its bulkhead');
      expect(holder.value).to.equal('ok');
    });

    it('no longer limits or aborts anything once its function has settled', async () => {
      const controller = new AbortController();
      const { call } = guard(after(3000, 'ok'));
      const calls: Promise<unknown>[] = [];
      await withDeadline({ within: '1s', signal: controller.signal }, async () => {
        calls.push(call(), sleep(2000).then(call));
        await Promise.resolve();
      });
      // Another request keeps the async context on.
      void withDeadline({ within: '1m' }, () => sleep(9000));
      expect(getEventListeners(controller.signal, 'abort')).to.deep.equal([]);
      controller.abort();
      expect((await clock.run(Promise.all(calls))).value).to.deep.equal(['ok', 'ok']);
    });
  });

  it('gives what its function gives, and is no call itself', async () => {
    const events = sinon.spy();
    const unsubscribe = subscribe(events);
    const work = failing();
    expect(await withDeadline({ within: '1s' }, service(42))).to.equal(42);
    expect((await rejection(withDeadline({ within: '1s' }, work))).message).to.equal('boom');
    unsubscribe();
    expect([work.times.length, events.callCount, clock.timers()]).to.deep.equal([1, 0, 0]);
  });

  it("does not interrupt its function's other work", async () => {
    expect(await clock.run(withDeadline({ within: '1s' }, after(5000, 'ok')))).to.deep.equal({
      value: 'ok',
      at: 5000,
    });
  });

  it('leaves no timer once its calls have ended', async () => {
    await withDeadline({ within: '1s' }, async () => {
      await retry(service('ok'));
      expect(clock.timers()).to.equal(0);
    });
  });

  it('cuts off all its calls at once, though the first to fail ends it', async () => {
    const calls: ReturnType<typeof track>[] = [];
    const tracked = () => {
      const pending = retry(never);
      calls.push(track(pending));
      return pending;
    };
    await clock.run(withDeadline({ within: '1s' }, () => Promise.all([tracked(), sleep(3).then(tracked)])));
    expect(calls.map(({ at }) => at)).to.deep.equal([1000, 1000]);
  });

  it('keeps the deadlines of two requests apart', async () => {
    const call = retriable(async () => never());
    const requests = [300, 100].map((within) =>
      track(withDeadline({ within }, () => sleep(10).then(() => call()))),
    );
    const outside = track(call());
    await clock.tick(1000);
    expect([...requests, outside].map(({ at }) => at)).to.deep.equal([300, 100, undefined]);
  });

  for (const [outer, inner, own, expected] of [
    [100, 500, 900, 100],
    [500, 100, 900, 100],
    [900, 500, 100, 100],
  ] as const) {
    it(`goes by the shortest of ${outer}, an inner ${inner} and a call's own ${own}`, async () => {
      const remaining: number[] = [];
      const call = () => retry((attempt) => (remaining.push(attempt.remaining), never()), { within: own });
      const { at, error } = await clock.run(
        withDeadline({ within: outer }, () => withDeadline({ within: inner }, call)),
      );
      expect([at, ...remaining]).to.deep.equal([expected, expected]);
      expect(error.message).to.include(own === expected ? 'within 100ms' : "by its caller's deadline");
    });
  }

  it('still holds for work that an inner deadline has left behind', async () => {
    let left!: Promise<unknown>;
    const settled = await clock.run(
      withDeadline({ within: '1s' }, async () => {
        await withDeadline({ within: 100 }, async () => void (left = sleep(200).then(() => retry(never))));
        return left;
      }),
    );
    expect(settled.at).to.equal(1000);
  });

  it('lets an inner deadline outlive it', async () => {
    let inner!: Promise<unknown>;
    await withDeadline(
      { within: 100 },
      async () => void (inner = withDeadline({ within: 900 }, () => retry(never))),
    );
    expect((await clock.run(inner)).at).to.equal(900);
  });

  it('does not limit the call whose method has set it', async () => {
    const work = service(new Error('boom'), 'ok');
    const call = retriable(async () => withDeadline({ within: 0 }, () => (currentAttempt(), work())), {
      backoff: 50,
    });
    expect(await clock.run(call())).to.deep.equal({ value: 'ok', at: 50 });
  });

  it("lets an inner call's circuit see a hang under propagate", async () => {
    const undo = enableAsyncContext();
    const circuit = new Circuit();
    await clock.run(
      withDeadline({ within: '2s' }, () => retry(() => circuit.run(never), { propagate: true })),
    );
    undo();
    expect(circuit.stats().failures).to.equal(1);
  });

  it('reaches the calls inside a retry, under fake timers too', async () => {
    const method = ({ attempt }) => (attempt === 1 ? failing()() : retry(({ remaining }) => remaining));
    expect(
      (await clock.run(withDeadline({ within: 900 }, () => retry(method, { backoff: 100 })))).value,
    ).to.equal(800);
  });

  it('ends a wait for a slow hook', async () => {
    const { at, error } = await clock.run(
      withDeadline({ within: 100 }, () => retry(failing(), { onError: never })),
    );
    expect({ at, attempts: error.attempts, cause: error.cause.message }).to.deep.equal({
      at: 100,
      attempts: 1,
      cause: 'boom',
    });
  });

  it('passes over a call whose policy is switched off', async () => {
    expect(await withDeadline({ within: 0 }, () => retry(service('ok'), { enabled: false }))).to.equal('ok');
  });

  it('keeps a synchronous method from running once the time is up', async () => {
    const read = sinon.spy(() => 1);
    const error = await rejection(withDeadline({ within: 0 }, async () => retriable(() => read())()));
    expect([error.attempts, read.callCount]).to.deep.equal([0, 0]);
  });

  it('covers a lazy query that its function returns', async () => {
    const query = retriable(() => ({ where: () => undefined, then: () => undefined }));
    expect((await clock.run(withDeadline({ within: 100 }, () => query() as never))).at).to.equal(100);
  });

  it('counts the waits that skipWaits() passes over', async () => {
    skipWaits();
    const work = failing();
    await rejection(withDeadline({ within: '1s' }, () => retry(work, { attempts: 99, backoff: 300 })));
    expect(work.times).to.deep.equal([0, 0, 0, 0]);
  });

  describe('with a cache', () => {
    it("ends the caller's own wait, and neither the shared load nor the calls inside it", async () => {
      const work = service(after(500, 'price'));
      const inner = retriable(work);
      const load = retriable(async () => sleep(200).then(() => inner()), { cache: cache() });
      const impatient = track(withDeadline({ within: 100 }, () => load()));
      const patient = [track(load()), track(sleep(150).then(() => load()))];
      await clock.tick(700);
      expect({ at: impatient.at, attempts: impatient.error.attempts }).to.deep.equal({
        at: 100,
        attempts: 1,
      });
      expect(patient.map(({ value }) => value)).to.deep.equal(['price', 'price']);
      expect(work.times).to.deep.equal([200]);
    });

    it("keeps a caller's signal from the shared load", async () => {
      const controller = new AbortController();
      const load = retriable(async () => retry(after(500, 'price')), { cache: cache() });
      const leaving = track(withDeadline({ signal: controller.signal }, () => load()));
      const staying = load();
      controller.abort('gone');
      expect((await clock.run(staying)).value).to.equal('price');
      expect(leaving.error).to.equal('gone');
    });

    it('aborts the load of a lone caller, as it would without a cache', async () => {
      let signal!: AbortSignal;
      const load = retriable(async () => (({ signal } = currentAttempt()), never()), { cache: cache() });
      const { error } = await clock.run(withDeadline({ within: 100 }, () => load()));
      expect(signal.reason).to.equal(error);
    });

    it('sends nothing once the time is up, but serves what is kept', async () => {
      const work = service('price');
      const load = retriable(work, {
        cache: cache({ ttl: 100, staleWhileRevalidate: 100, staleIfError: 500 }),
      });
      const late = () => withDeadline({ within: 0 }, () => load());
      expect((await rejection(late())).attempts).to.equal(0);
      await load();
      for (const wait of [50, 100, 100]) {
        await clock.tick(wait);
        expect(await late()).to.equal('price');
      }
      expect(work.times).to.deep.equal([0]);
    });

    it('leaves a refresh alone', async () => {
      const load = retriable(service('old', after(500, 'new')), {
        cache: cache({ ttl: 1000, staleWhileRevalidate: '1m' }),
      });
      await load();
      await clock.tick(1000);
      await clock.run(withDeadline({ within: 100 }, () => load().then(() => sleep(600))));
      expect(await load()).to.equal('new');
    });
  });

  describe('with streams', () => {
    for (const options of [{}, { idleTimeout: '10s' }]) {
      it(`cuts a generator short in mid-stream, under ${JSON.stringify(options)}`, async () => {
        const closed = sinon.spy();
        const rows = retriable(async function* () {
          try {
            for (;;) yield await sleep(300);
          } finally {
            closed();
          }
        }, options);
        const read: unknown[] = [];
        const { at, error } = await clock.run(
          withDeadline({ within: '1s' }, async () => {
            for await (const row of rows()) read.push(row);
          }),
        );
        expect({ at, count: read.length, attempts: error.attempts, closed: closed.callCount }).to.deep.equal({
          at: 1000,
          count: 3,
          attempts: 1,
          closed: 1,
        });
      });

      it(`ends an Observable before and after its first value, under ${JSON.stringify(options)}`, async () => {
        const silent = retriable(() => defer(() => NEVER), options);
        const first = track(withDeadline({ within: 100 }, () => firstValueFrom(silent())));
        await clock.tick(100);
        expect(first.error).to.be.instanceOf(TimeoutError);
        const endless = retriable(() => concat(of(1), NEVER), options);
        const last = await clock.run(withDeadline({ within: 100 }, () => lastValueFrom(endless())));
        expect({ at: last.at, name: last.error.name }).to.deep.equal({ at: 200, name: 'TimeoutError' });
      });
    }

    it('does not make an Observable once the time is up', async () => {
      const make = sinon.spy(() => of(1));
      const read = retriable(() => defer(make));
      await firstValueFrom(read());
      const error = await rejection(withDeadline({ within: 0 }, () => firstValueFrom(read())));
      expect([error.attempts, make.callCount]).to.deep.equal([0, 1]);
    });

    it('lets a stream that its function returns be read to the end', async () => {
      const rows = retriable(async function* () {
        for (const row of [1, 2, 3]) yield await sleep(400).then(() => row);
      });
      const read = async () => {
        const stream = await withDeadline({ within: 500 }, async () => {
          const opened = rows();
          await opened.next();
          return opened;
        });
        return [(await stream.next()).value, (await stream.next()).value];
      };
      expect((await clock.run(read())).value).to.deep.equal([2, 3]);
    });
  });

  describe('with hedge', () => {
    it('aborts every attempt', async () => {
      const signals: AbortSignal[] = [];
      const race = () => hedge(({ signal }) => (signals.push(signal), never()), { after: 40, max: 9 });
      const { at, error } = await clock.run(withDeadline({ within: 100 }, race));
      expect({ at, attempts: error.attempts }).to.deep.equal({ at: 100, attempts: 3 });
      expect(signals.map(({ aborted }) => aborted)).to.deep.equal([true, true, true]);
    });

    it('starts nothing once the time is up or the signal has aborted', async () => {
      const work = service('ok');
      const race = () => hedge(work, { after: 40 });
      expect((await rejection(withDeadline({ within: 0 }, race))).attempts).to.equal(0);
      expect(await rejection(withDeadline({ signal: AbortSignal.abort('gone') }, race))).to.equal('gone');
      expect(work.times).to.deep.equal([]);
    });
  });

  describe('when it is misused', () => {
    it('names what is wrong, and does not call the function', async () => {
      const work = service('ok');
      const misuse = (...args: unknown[]) => rejection(Reflect.apply(withDeadline, undefined, args));
      expectConfigError(await misuse('2s', work), 'withDeadline()', 'give an options object');
      expectConfigError(await misuse({ within: NaN }, work), 'within cannot be NaN');
      expectConfigError(await misuse({ within: '2000' }, work), 'add a unit');
      expectConfigError(await misuse({ timeout: '2s' }, work), 'the options are within, signal');
      expectConfigError(await misuse({ signal: new AbortController() }, work), 'controller.signal');
      expectConfigError(await misuse({}, Promise.resolve()), 'give a function');
      expect(work.times).to.deep.equal([]);
    });
  });
});

describe('withDeadline, in a process of its own', () => {
  it('warns once of a function that returns no promise', async () => {
    const { stdout, stderr } = await runScript(`
      const { withDeadline } = require('steadycall');
      for (const value of [1, 2]) withDeadline({ within: '1s' }, () => value).then(console.log);`);
    expect(stdout).to.equal('1\n2\n');
    expect(stderr.match(/its deadline has already ended/g)).to.have.length(1);
  });

  it('reaches only the calls before the first await where there is no async context, and warns once', async () => {
    const { stdout, stderr } = await runScript(`
      delete process.getBuiltinModule;
      const { withDeadline, retry } = require('steadycall');
      const call = () => retry(() => 'sent', { fallback: () => 'late' });
      const request = () => withDeadline({ within: 0 }, async () => [await call(), await call()].join());
      request().then(console.log).then(request).then(console.log);`);
    expect(stdout).to.equal('late,sent\nlate,sent\n');
    expect(stderr.match(/has no async context/g)).to.have.length(1);
  });

  it('hides no unhandled rejection, and keeps no process alive', async () => {
    const { code, stderr } = await runScript(`
      const { withDeadline, retry } = require('steadycall');
      withDeadline({ within: '1h' }, () => retry(() => 1).then(() => { throw new Error('lost'); }));`);
    expect([code, stderr.includes('Error: lost')]).to.deep.equal([1, true]);
  });
});

describe('TimeoutError.attempts', () => {
  const clock = useFakeClock();

  it('counts the attempts that were started, for timeout, within and idleTimeout', async () => {
    expect((await clock.run(retry(never, { timeout: 100 }))).error.attempts).to.equal(3);
    expect(
      (await clock.run(retry(service(new Error('boom'), never), { within: '9s' }))).error.attempts,
    ).to.equal(2);
    const rows = retriable(
      async function* () {
        yield 1;
        await never();
      },
      { idleTimeout: 100 },
    )();
    expect((await clock.run(rows.next().then(() => rows.next()))).error.attempts).to.equal(1);
  });

  it('leaves out the attempts that a circuit refused', async () => {
    const circuit = new Circuit({ resetAfter: 500 });
    circuit.open();
    const { error } = await clock.run(retry(never, { circuit, retryOn: CircuitOpenError, within: '2s' }));
    expect(error.attempts).to.equal(1);
  });

  it('is 0 for a call that only waited, whose message says where', async () => {
    const slots = bulkhead({ limit: 1, queue: 5 });
    void retry(after(5000, 'ok'), { bulkhead: slots });
    const direct = track(retry(never, { bulkhead: slots, within: '1s' }));
    const cached = track(
      retriable(service('ok'), { bulkhead: slots, cache: cache() })(overrides({ within: '1s' })),
    );
    await clock.tick(1000);
    for (const { error } of [direct, cached]) {
      expect(error.attempts).to.equal(0);
      expect(error.message).to.match(/within 1s: nothing was sent, since it waited for its bulkhead$/);
    }
  });
});

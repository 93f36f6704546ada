import { getEventListeners } from 'node:events';
import { Readable } from 'node:stream';
import { expect } from 'chai';
import { Observable, concat, firstValueFrom, of, NEVER } from 'rxjs';
import sinon from 'sinon';
import {
  BulkheadFullError,
  Circuit,
  TimeoutError,
  adaptivePolicy,
  bulkhead,
  currentAttempt,
  giveUp,
  overrides,
  retriable,
  retry,
  subscribe,
  tryAgain,
} from '../../lib/index.js';
import { expectRefused, fakeLogger, never, rejection, sleep, useFakeClock } from '../support/index.js';

const boom = new Error('boom');

/** A number is a wait, an error is thrown, and anything else is an item. */
async function* play(script) {
  for (const step of script) {
    if (step instanceof Error) throw step;
    if (typeof step === 'number') await (step === Infinity ? never() : sleep(step));
    else yield step;
  }
}

/** As OpenAI's and Anthropic's. */
class SdkStream {
  controller = new AbortController();
  constructor(public iterator) {}
  [Symbol.asyncIterator]() {
    return this.iterator();
  }
}

function webStream(script) {
  const source = play(script);
  const pull = async (controller) => {
    const { done, value } = await source.next();
    if (done) controller.close();
    else controller.enqueue(value);
  };
  return new ReadableStream({ pull }, { highWaterMark: 0 });
}

function nodeStream(script) {
  const source = play(script);
  return new Readable({
    objectMode: true,
    highWaterMark: 0,
    read() {
      source.next().then(
        ({ done, value }) => this.push(done ? null : value),
        (error: unknown) => this.destroy(error as Error),
      );
    },
  });
}

function observable(script) {
  return new Observable((subscriber) => {
    const pass = async () => {
      for await (const item of play(script)) subscriber.next(item);
      subscriber.complete();
    };
    pass().catch((error: unknown) => subscriber.error(error));
  });
}

/** Reads it, and leaves after `most` items. */
async function read(result, items: unknown[] = [], most = Infinity) {
  const source = await result;
  if (source instanceof Observable) {
    await new Promise((resolve, reject) => {
      const subscription = source.subscribe({
        next(item) {
          if (items.push(item) < most) return;
          subscription.unsubscribe();
          resolve(undefined);
        },
        error: reject,
        complete: () => resolve(undefined),
      });
    });
  } else for await (const item of source) if (items.push(item) === most) break;
  return items;
}

const kinds: Record<string, (script) => unknown> = {
  'an async * method': play,
  'a function that returns a generator': (script) => play(script),
  'a promise of a generator': async (script) => play(script),
  "a promise of an SDK's stream": async (script) => new SdkStream(() => play(script)),
  'a promise of a bare iterable': (script) => Promise.resolve({ [Symbol.asyncIterator]: () => play(script) }),
  'a Node.js stream': (script) => nodeStream(script),
  'a promise of a Node.js stream': async (script) => nodeStream(script),
  'a promise of a web stream': async (script) => webStream(script),
  'an Observable': (script) => observable(script),
};

describe('idleTimeout', () => {
  const clock = useFakeClock();
  let heard: string[], unsubscribe: () => void;
  beforeEach(() => {
    heard = [];
    unsubscribe = subscribe((event) => heard.push('reason' in event ? event.reason : event.type));
  });
  afterEach(() => unsubscribe());

  function guarded(method, options = {}) {
    const [circuit, slots, logger] = [new Circuit(), bulkhead({ limit: 1 }), fakeLogger()];
    const hooks = {
      onSuccess: sinon.spy(),
      onGiveUp: sinon.spy(),
      onFinally: sinon.spy(),
      onDiscard: sinon.spy(),
    };
    const policy = { idleTimeout: 100, circuit, bulkhead: slots, logger, label: 'ask', ...hooks, ...options };
    const state = () => ({
      ...{ successes: circuit.stats().successes, failures: circuit.stats().failures },
      running: slots.stats().running,
      hooks: Object.entries(hooks).flatMap(([name, { callCount }]) => Array<string>(callCount).fill(name)),
      heard,
    });
    return { ask: retriable(method, policy), state, lines: logger.lines };
  }
  const open = { successes: 0, failures: 0, running: 1, hooks: [], heard: [] };
  const succeeded = {
    ...open,
    successes: 1,
    running: 0,
    hooks: ['onSuccess', 'onFinally'],
    heard: ['success'],
  };
  const gaveUp = (reason, failures) => ({
    ...open,
    failures,
    running: 0,
    hooks: ['onGiveUp', 'onFinally'],
    heard: [reason],
  });

  for (const [kind, method] of Object.entries(kinds)) {
    describe(`on ${kind}`, () => {
      it('keeps the call and its slot until the end, past timeout', async () => {
        const { ask, state } = guarded(method, { timeout: 50 });
        const reading = read(ask(['a', 90, 'b', 90, 'c']));
        await clock.tick(170);
        expect(state()).to.deep.equal(open);
        await clock.tick(10);
        expect([await reading, state(), clock.timers()]).to.deep.equal([['a', 'b', 'c'], succeeded, 0]);
      });

      it('fails a stall, with no retry and no fallback', async () => {
        const [{ ask, state }, items] = [guarded(method, { fallback: () => [], fallbackOn: Error }), []];
        const { error, at } = await clock.run(read(ask(['a', 50, 'b', Infinity]), items));
        expect(error).to.be.instanceOf(TimeoutError).and.include({ message: 'ask got no item for 100ms' });
        expect([at, items, state()]).to.deep.equal([150, ['a', 'b'], gaveUp('not-retriable', 1)]);
      });

      it('fails a stall before the first item', async () => {
        const { ask, state } = guarded(method, { attempts: 1 });
        const { error, at } = await clock.run(read(ask([Infinity])));
        expect([error instanceof TimeoutError, at, state().failures]).to.deep.equal([true, 100, 1]);
      });

      it('counts and logs a cut', async () => {
        const [{ ask, state, lines }, items] = [guarded(method), []];
        expect((await clock.run(read(ask(['a', 10, boom]), items))).error).to.equal(boom);
        expect([items, state()]).to.deep.equal([['a'], gaveUp('not-retriable', 1)]);
        expect(lines).to.deep.equal(['ask gave up after 1 attempt (not-retriable): Error: boom']);
      });

      it('gives the slot back when the consumer leaves, as a success', async () => {
        const { ask, state } = guarded(method);
        const { value, at } = await clock.run(read(ask(['a', 10, 'b', Infinity]), [], 2));
        expect([value, at, state(), performance.now()]).to.deep.equal([['a', 'b'], 10, succeeded, 10]);
      });

      it("gives the slot back at the caller's signal, and blames nobody", async () => {
        const controller = new AbortController();
        const { ask, state } = guarded(method, { signal: controller.signal });
        setTimeout(() => controller.abort(boom), 30);
        expect(await clock.run(read(ask(['a', Infinity])))).to.deep.equal({ error: boom, at: 30 });
        expect([state(), getEventListeners(controller.signal, 'abort')]).to.deep.equal([
          gaveUp('cancelled', 0),
          [],
        ]);
      });

      it('keeps within in force, and blames nobody', async () => {
        const { ask, state } = guarded(method, { within: 200, fallback: () => [] });
        const { error, at } = await clock.run(read(ask(['a', 90, 'b', 90, 'c', 90, 'd'])));
        expect([error.kind, at, state()]).to.deep.equal(['call', 200, gaveUp('deadline', 0)]);
      });

      if (kind !== 'an Observable') {
        it('does not time a slow consumer', async () => {
          const { ask, state } = guarded(method);
          const readSlowly = async () => {
            for await (const item of await ask(['a', 10, 'b', 10, 'c'])) await sleep(1000 * item.length);
          };
          expect([(await clock.run(readSlowly())).error, state()]).to.deep.equal([undefined, succeeded]);
        });
      }

      if (!kind.includes('web')) {
        it('is not needed for a late failure to be logged', async () => {
          sinon.stub(console, 'warn');
          const { ask, state, lines } = guarded(method, { idleTimeout: null });
          await clock.run(read(ask(['a', 10, 'b', Infinity]), [], 2));
          expect(lines).to.deep.equal([]);
          expect((await clock.run(read(ask(['a', 5000, boom])))).error).to.equal(boom);
          expect([state().successes, heard]).to.deep.equal([2, ['success', 'success']]);
          expect(lines).to.deep.equal(['ask failed in mid-stream: Error: boom']);
        });
      }
    });
  }

  it('holds slowCall to the first item, however long the stream is', async () => {
    const circuit = new Circuit({ slowCall: 50 });
    const { ask } = guarded(play, { circuit });
    await clock.run(read(ask(['a', 90, 'b'])));
    expect(circuit.failures).to.equal(0);
    await clock.run(read(ask([90, 'a'])));
    expect(circuit.failures).to.equal(1);
  });

  it('must be above 0', () => {
    expectRefused(() => retriable(play, { idleTimeout: 0 }), 'idleTimeout cannot be');
  });

  it('leaves the wait for the first item to timeout, and retries until then', async () => {
    const scripts = [[boom], [Infinity], [400, 'a']];
    const { ask } = guarded(() => play(scripts.shift()), { timeout: 500, backoff: 0, bulkhead: null });
    expect(await clock.run(read(ask()))).to.deep.equal({ value: ['a'], at: 900 });
  });

  it('refuses a second stream while the first is open', async () => {
    const { ask } = guarded(play, { attempts: 1 });
    const first = ask(['a', 'b']);
    await first.next();
    expect(await rejection(ask(['a']).next())).to.be.instanceOf(BulkheadFullError);
    await first.return();
    expect(await read(ask(['a']))).to.deep.equal(['a']);
  });

  it("aborts the attempt's signal and the SDK's controller, and keeps the SDK's object", async () => {
    const stream = new SdkStream(() => play(['a', Infinity]));
    let signal;
    const result = await retry(async (attempt) => ((signal = attempt.signal), stream), { idleTimeout: 100 });
    expect(result).to.equal(stream);
    const { error } = await clock.run(read({ [Symbol.asyncIterator]: () => result.iterator() }));
    expect([signal.reason, stream.controller.signal.aborted]).to.have.ordered.members([error, true]);
  });

  it("ends the call when the SDK's controller is aborted", async () => {
    const { ask, state } = guarded(kinds["a promise of an SDK's stream"]);
    (await ask(['a'])).controller.abort();
    expect([state(), clock.timers()]).to.deep.equal([succeeded, 0]);
  });

  it('gives the slot back at return(), though a read is pending', async () => {
    const { ask, state } = guarded(kinds['a promise of a generator']);
    const stream = await ask([Infinity]);
    void stream.next();
    void stream.return();
    expect(state()).to.deep.equal(succeeded);
  });

  for (const kind of ["a promise of an SDK's stream", 'a Node.js stream', 'a promise of a web stream']) {
    it(`ends the call if nobody begins to read ${kind}, and still times it`, async () => {
      const { ask, state, lines } = guarded(kinds[kind]);
      const stream = await ask(['a', Infinity]);
      await clock.tick(100);
      expect(state()).to.deep.equal(succeeded);
      expect((await clock.run(read(stream))).error).to.be.instanceOf(TimeoutError);
      expect([state(), lines.length]).to.deep.equal([succeeded, 1]);
    });
  }

  it('ends the call at once for what is no open stream', async () => {
    const page = { hasNextPage: () => false, [Symbol.asyncIterator]: () => play([]) };
    const { ask, state } = guarded(async (result) => result);
    for (const result of [1, page, Object.freeze(play([])), nodeStream([]).destroy()]) {
      expect([await ask(result), state().running]).to.have.ordered.members([result, 0]);
    }
  });

  it('lets an iterator go on after its error, if it does so', async () => {
    const next = sinon.stub().resolves({ done: false, value: 'a' });
    next.onFirstCall().rejects(boom);
    const iterator = { next, return: never, [Symbol.asyncIterator]: () => iterator };
    const stream = await guarded(async () => iterator, { idleTimeout: null }).ask();
    expect([await rejection(stream.next()), (await stream.next()).value]).to.deep.equal([boom, 'a']);
  });

  it('warns that it cannot reach an Observable in a promise', async () => {
    const warn = sinon.stub(console, 'warn');
    const { ask, state } = guarded(async () => NEVER);
    expect([await ask(), state().running]).to.have.ordered.members([NEVER, 0]);
    expect(warn.args.join()).to.include('idleTimeout cannot reach it');
  });

  it('follows a stream that is returned again and again only once', async () => {
    const stream = nodeStream([]);
    const { ask } = guarded(async () => stream, { bulkhead: null });
    for (let call = 0; call < 20; call++) await ask();
    expect(stream.listenerCount('close')).to.equal(1);
  });

  it('retries a stream or a first value that the policy turns down', async () => {
    const policy = { backoff: 0, retryOnResult: (result) => result === 1 || result.isBad === true };
    const values = guarded(() => concat(of(currentAttempt().attempt), NEVER), policy);
    expect(await firstValueFrom(values.ask())).to.equal(2);
    const streams = guarded(
      async () => Object.assign(play(['a']), { isBad: currentAttempt().attempt === 1 }),
      policy,
    );
    expect([await read(streams.ask()), streams.state().successes]).to.deep.equal([['a'], 2]);
  });

  it('does not time what a fallback gives', async () => {
    const { ask } = guarded(play, { attempts: 1, fallback: () => play([500, 'spare']) });
    expect((await clock.run(read(ask([boom])))).value).to.deep.equal(['spare']);
  });

  for (const kind of ['an async * method', 'an Observable']) {
    it(`awaits the closing hooks of ${kind}, and fails with their error`, async () => {
      const slow = guarded(kinds[kind], { onSuccess: () => sleep(500) });
      expect(await clock.run(read(slow.ask(['a'])))).to.deep.equal({ value: ['a'], at: 500 });
      const broken = guarded(kinds[kind], { onSuccess: sinon.stub().throws(boom) });
      expect(await rejection(read(broken.ask(['a'])))).to.equal(boom);
    });
  }

  it("sends a hook's error to stderr once the subscriber has left", async () => {
    const stderr = sinon.stub(console, 'error');
    await firstValueFrom(guarded(() => concat(of(1), NEVER), { onSuccess: sinon.stub().throws(boom) }).ask());
    expect(stderr.args).to.deep.equal([['steadycall: a hook failed: Error: boom']]);
  });

  it("holds nothing against the circuit for giveUp(), tryAgain(), the consumer's error or a caller's own limit", async () => {
    const [{ ask, state }, again] = [guarded(play), tryAgain()];
    expect(await rejection(read(ask(['a', giveUp(boom)])))).to.equal(boom);
    expect(await rejection(read(ask(['a', again])))).to.equal(again);
    const stream = ask(['a', 'b']);
    await stream.next();
    expect(await rejection(stream.throw(boom))).to.equal(boom);
    const { error } = await clock.run(read(ask(['a', 50, 'b'], overrides({ idleTimeout: 10 }))));
    expect([error instanceof TimeoutError, state().failures, state().running]).to.deep.equal([true, 0, 0]);
  });

  it('does not blame the source for a blocked event loop', async () => {
    let arrive;
    const late = new Promise((resolve) => (arrive = resolve));
    const stream = guarded(async function* () {
      yield 'a';
      yield await late;
    }).ask();
    await stream.next();
    const second = stream.next();
    const time = sinon.stub(performance, 'now').returns(500);
    await clock.tick(100);
    time.restore();
    arrive('b');
    expect((await second).value).to.equal('b');
  });

  it('lets any number of streams stay open under adaptivePolicy()', async () => {
    const ask = retriable(play, adaptivePolicy({ idleTimeout: '1m' }));
    const streams = Array.from({ length: 200 }, () => read(ask([10, 'a', 50_000, 'b'])));
    const { error, at } = await clock.run(Promise.all(streams));
    expect(error).to.equal(undefined);
    expect(at).to.be.below(55_000);
  });
});

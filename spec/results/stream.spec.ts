import { getEventListeners } from 'node:events';
import { expect } from 'chai';
import sinon from 'sinon';
import {
  Circuit,
  CircuitOpenError,
  bulkhead,
  currentAttempt,
  overrides,
  retriable,
} from '../../lib/index.js';
import { enableAsyncContext } from '../../lib/node/index.js';
import { never, rejection, sleep, useFakeClock } from '../support/index.js';

describe('async * methods', () => {
  const clock = useFakeClock();
  const boom = new Error('boom');

  async function collect(stream, items: unknown[] = []) {
    for await (const item of stream) items.push(item);
    return items;
  }

  async function* broken(): AsyncGenerator<number> {
    yield await Promise.reject(boom);
  }

  it('are retried until their first item, and start only when read', async () => {
    const attempts: number[] = [];
    const feed = retriable(async function* (...args) {
      if (attempts.push(currentAttempt().attempt) < 3) throw boom;
      yield* args;
    });
    const stream = feed('a', 'b', overrides({ backoff: 10 }));
    expect(attempts).to.deep.equal([]);
    expect(await clock.run(collect(stream))).to.deep.equal({ value: ['a', 'b'], at: 20 });
    expect(attempts).to.deep.equal([1, 2, 3]);
  });

  it('pass a later failure to the consumer, with nothing delivered twice', async () => {
    const [items, circuit] = [[], new Circuit()];
    const feed = retriable(
      async function* () {
        yield 1;
        throw boom;
      },
      { circuit },
    );
    expect(await rejection(collect(feed(), items))).to.equal(boom);
    expect([items, circuit.stats()]).to.deep.equal([[1], { successes: 1, failures: 0, rejected: 0 }]);
  });

  for (const taken of [1, 2]) {
    it(`run their finally when the loop is left after ${taken}`, async () => {
      let closed = false;
      const feed = retriable(async function* () {
        try {
          yield* [1, 2, 3];
        } finally {
          closed = true;
        }
      });
      for await (const item of feed()) if (item === taken) break;
      expect(closed).to.equal(true);
    });
  }

  it('get what is sent or thrown in, and give their return value', async () => {
    const feed = retriable(async function* () {
      try {
        return yield 1;
      } catch (error) {
        return error;
      }
    });
    const [sent, thrown] = [feed(), feed()];
    await Promise.all([sent.next(), thrown.next()]);
    expect([await sent.next('a'), await thrown.throw('b')]).to.deep.equal([
      { value: 'a', done: true },
      { value: 'b', done: true },
    ]);
  });

  it('may be empty', async () => {
    const onSuccess = sinon.spy();
    const feed = retriable(
      async function* () {
        yield* [];
        return 'end';
      },
      { onSuccess },
    );
    expect(await feed().next()).to.deep.equal({ value: 'end', done: true });
    expect(onSuccess.firstCall.firstArg.result).to.equal(undefined);
  });

  it('are free of the timeout, the slot and the result matchers after the first item', async () => {
    const [circuit, onSuccess] = [new Circuit({ failOnResult: () => true }), sinon.spy()];
    const feed = retriable(
      async function* () {
        const { signal } = currentAttempt();
        yield 1;
        await sleep(500);
        yield signal.aborted;
      },
      { timeout: 100, bulkhead: bulkhead({ limit: 1 }), circuit, retryOnResult: () => true, onSuccess },
    );
    const first = feed();
    await first.next();
    expect((await clock.run(Promise.all([collect(first), collect(feed())]))).value).to.deep.equal([
      [false],
      [1, false],
    ]);
    expect([circuit.failures, onSuccess.firstCall.firstArg.result]).to.deep.equal([0, 1]);
  });

  for (const [ending, policy] of [
    ['a retry', { attempts: 2 }],
    ['a failure', { attempts: 1 }],
    ['a fallback', { attempts: 1, fallback: () => [] }],
  ] as const) {
    it(`close an attempt that timed out, before ${ending}`, async () => {
      const [closed, items] = [[] as number[], []];
      const feed = retriable(
        async function* () {
          const { attempt } = currentAttempt();
          try {
            await sleep(attempt === 1 ? 150 : 90);
            yield attempt;
          } finally {
            closed.push(attempt);
          }
        },
        { timeout: 100, backoff: 0, ...policy },
      );
      await clock.run(collect(feed(), items));
      expect([closed, items]).to.deep.equal(policy.attempts === 2 ? [[1, 2], [2]] : [[1], []]);
    });
  }

  it('stream what the fallback gives', async () => {
    expect(await collect(retriable(broken, { attempts: 1, fallback: () => [7, 8] })())).to.deep.equal([7, 8]);
    expect(
      await collect(retriable(broken, { attempts: 1, fallback: () => undefined as never })()),
    ).to.deep.equal([]);
  });

  it('report a refusal at the first read', async () => {
    const circuit = new Circuit();
    circuit.open();
    expect(await rejection(retriable(broken, { circuit })().next())).to.be.instanceOf(CircuitOpenError);
    expect(await collect(retriable(broken, { circuit, fallback: () => [1] })())).to.deep.equal([1]);
  });

  describe("after the first item, the caller's signal", () => {
    let controller: AbortController, seen: { signal?: AbortSignal; closed?: boolean };
    beforeEach(() => ([controller, seen] = [new AbortController(), {}]));

    const feed = (between: () => unknown = () => undefined) =>
      retriable(
        async function* () {
          seen.signal = currentAttempt().signal;
          try {
            for (let item = 1; item <= 3; item++) {
              yield item;
              await between();
            }
          } finally {
            seen.closed = seen.signal.aborted;
          }
        },
        { signal: controller.signal },
      )();

    it('closes the generator at once, and rejects the next read', async () => {
      const stream = feed();
      await stream.next();
      controller.abort('R');
      await clock.tick(0);
      expect([seen.signal?.reason, seen.closed]).to.deep.equal(['R', true]);
      expect(await rejection(stream.next())).to.equal('R');
      expect((await stream.next()).done).to.equal(true);
    });

    it('rejects a pending read, though the generator hangs', async () => {
      const stream = feed(never);
      await stream.next();
      setTimeout(() => controller.abort('R'), 10);
      expect(await clock.run(collect(stream))).to.deep.equal({ error: 'R', at: 10 });
      expect(seen.signal?.reason).to.equal('R');
    });

    it('closes a generator that ignores its signal at its next item', async () => {
      const items = [];
      setTimeout(() => controller.abort('R'), 15);
      const stream = feed(() => sleep(10));
      expect(await clock.run(collect(stream, items))).to.deep.equal({ error: 'R', at: 15 });
      expect([items, seen.closed]).to.deep.equal([[1, 2], true]);
    });

    it('lets the loop be left quietly', async () => {
      for await (const item of feed()) {
        controller.abort(item);
        break;
      }
      expect(seen.closed).to.equal(true);
    });

    it('is let go of when the stream ends', async () => {
      await collect(feed());
      expect(getEventListeners(controller.signal, 'abort')).to.deep.equal([]);
      controller.abort();
      expect(seen.signal?.aborted).to.equal(false);
    });

    it("ends a fallback's stream too", async () => {
      const stream = retriable(broken, { attempts: 1, signal: controller.signal, fallback: () => [7, 8] })();
      await stream.next();
      controller.abort('R');
      expect(await rejection(stream.next())).to.equal('R');
    });
  });

  it('keep their current attempt throughout, with the async context on', async () => {
    const undo = enableAsyncContext();
    const signals = new Set();
    const feed = retriable(
      async function* () {
        if (currentAttempt().attempt === 1) throw boom;
        try {
          for (;;) {
            await Promise.resolve();
            signals.add(currentAttempt().signal);
            yield currentAttempt().attempt;
          }
        } finally {
          await Promise.resolve();
          signals.add(currentAttempt().signal);
        }
      },
      { backoff: 0 },
    );
    const items: number[] = [];
    try {
      for await (const item of feed()) if (items.push(item) === 3) break;
      expect(currentAttempt).to.throw('no attempt is running');
    } finally {
      undo();
    }
    expect([items, signals.size]).to.deep.equal([[2, 2, 2], 1]);
  });

  describe('behind a plain function', () => {
    it('are retried, and their failures count', async () => {
      const [circuit, make] = [new Circuit(), sinon.spy(broken)];
      const feed = retriable(() => make(), { circuit, backoff: 0, attempts: 2 });
      for (const failures of [2, 4]) {
        expect(await rejection(collect(feed()))).to.equal(boom);
        expect(circuit.stats()).to.deep.equal({ successes: 0, failures, rejected: 0 });
        expect(make.callCount).to.equal(failures);
      }
      circuit.open();
      expect(await rejection(feed().next())).to.be.instanceOf(CircuitOpenError);
    });

    it('deliver every item, whatever the result matchers say', async () => {
      async function* items() {
        yield* [1, 2];
      }
      const make = sinon.spy(items);
      expect(await collect(retriable(() => make(), { retryOnResult: () => true })())).to.deep.equal([1, 2]);
      expect(make.callCount).to.equal(1);
    });

    it('close an iterator that was never read', async () => {
      const iterator = {
        next: never,
        throw: never,
        return: sinon.stub().resolves({ done: true }),
        [Symbol.asyncIterator]: () => iterator,
      };
      await retriable(() => iterator)().return();
      expect(iterator.return.callCount).to.equal(1);
    });

    it("are known in Babel's form, which keeps its state in _invoke", async () => {
      let runs = 0;
      const feed = retriable(
        () =>
          Object.assign(
            ++runs < 2
              ? broken()
              : (async function* () {
                  yield 1;
                })(),
            { _invoke: 0 },
          ),
        { backoff: 0 },
      );
      expect(await collect(feed())).to.deep.equal([1]);
    });

    it('can be left after their first item', async () => {
      const stream = retriable(() =>
        (async function* () {
          yield* [1, 2];
        })(),
      )();
      await stream.next();
      expect(await stream.return(undefined)).to.deep.equal({ value: undefined, done: true });
    });
  });
});

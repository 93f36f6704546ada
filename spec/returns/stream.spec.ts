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
import { rejection, sleep, useFakeClock } from '../support/index.js';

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
});

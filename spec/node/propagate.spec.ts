import { expect } from 'chai';
import {
  Retriable,
  RetryError,
  TimeoutError,
  configure,
  httpPolicy,
  retry,
  tryAgain,
} from '../../lib/index.js';
import { enableAsyncContext } from '../../lib/node/index.js';
import {
  expectConfigError,
  failing,
  never,
  rejection,
  service,
  sleep,
  track,
  useFakeClock,
} from '../support/index.js';

/** Runs `fn` under a policy, after an await, where only the async context can tell which attempt made it. */
const nested =
  (fn, policy = {}) =>
  async () => {
    await Promise.resolve();
    return retry(fn, policy);
  };

const propagate = true;

describe('propagate without the async context', () => {
  it('is a ConfigError, and the method does not run', async () => {
    const work = service('ok');
    expectConfigError(await rejection(retry(work, { propagate })), 'propagate needs enableAsyncContext()');
    expect(work.times).to.deep.equal([]);
  });
});

describe('propagate', () => {
  const clock = useFakeClock();
  let undo: () => void;
  beforeEach(() => {
    undo = enableAsyncContext();
    configure({ backoff: 0 });
  });
  afterEach(() => undo());

  describe('and retries', () => {
    const threeLayers = async (outermost) => {
      const down = failing();
      class Stack {
        @Retriable(outermost)
        async controller() {
          await sleep(1);
          return this.service();
        }
        @Retriable()
        async service() {
          await sleep(1);
          return this.client();
        }
        @Retriable()
        async client() {
          return down();
        }
      }
      expect((await clock.run(new Stack().controller())).error.message).to.equal('boom');
      return down.times.length;
    };

    it('three layers make 3 requests, not 27', async () => {
      expect(await threeLayers({})).to.equal(27);
      expect(await threeLayers({ propagate })).to.equal(3);
    });

    it('knows a failure that was wrapped on the way out', async () => {
      const down = failing();
      const middle = () =>
        nested(down, { wrapError: true })().catch((cause: unknown) => {
          throw new Error('no user', { cause });
        });
      expect((await rejection(retry(middle, { propagate }))).cause).to.be.instanceOf(RetryError);
      expect(down.times.length).to.equal(3);
    });

    it('knows the error that wrapError made', async () => {
      const down = failing();
      const inner = nested(down, { wrapError: () => new Error('unrelated') });
      expect((await rejection(retry(inner, { propagate }))).message).to.equal('unrelated');
      expect(down.times.length).to.equal(3);
    });

    it('knows a thrown string', async () => {
      const down = service(() => Promise.reject('down'));
      expect(await rejection(retry(nested(nested(down)), { propagate }))).to.equal('down');
      expect(down.times.length).to.equal(3);
    });

    it('knows a returned 503, and leaves it readable', async () => {
      const busy = service(() => new Response('busy', { status: 503 }));
      const inner = nested(nested(busy, httpPolicy()), httpPolicy());
      const response = (await retry(inner, httpPolicy({ propagate }))) as Response;
      expect(await response.text()).to.equal('busy');
      expect(busy.times.length).to.equal(3);
    });

    it('retries a failure that no nested call has retried', async () => {
      const down = failing();
      await rejection(retry(nested(down, { attempts: 1 }), { propagate }));
      expect(down.times.length).to.equal(3);
    });

    it('retries a new error that does not name the old one as its cause', async () => {
      const down = failing();
      await rejection(
        retry(() => nested(down)().catch(() => Promise.reject(new Error('new'))), { propagate }),
      );
      expect(down.times.length).to.equal(9);
    });

    it("runs the outer call's fallback", async () => {
      const fallback = ({ reason, attempt }) => [reason, attempt];
      expect(await retry(nested(failing()), { propagate, fallback })).to.deep.equal(['attempts', 1]);
    });

    it('leaves unrelated calls that fail with the very same error their retries', async () => {
      const error = new Error('shared');
      const [inner, slow, afterwards] = [
        service(error),
        service(() => sleep(10).then(() => Promise.reject(error))),
        service(error),
      ];
      await clock.run(Promise.allSettled([retry(nested(inner), { propagate }), retry(slow, { propagate })]));
      await rejection(retry(afterwards, { propagate }));
      expect([inner, slow, afterwards].map(({ times }) => times.length)).to.deep.equal([3, 3, 3]);
    });

    it('leaves sibling calls that fail with the very same error their retries', async () => {
      const error = new Error('shared');
      const [first, second] = [service(error), service(error)];
      await rejection(retry(() => nested(first)().catch(nested(second)), { propagate }));
      expect([first.times.length, second.times.length]).to.deep.equal([3, 3]);
    });
  });

  describe('and cancellation', () => {
    it("cancels calls at every depth with the caller's signal", async () => {
      const controller = new AbortController();
      const signals: AbortSignal[] = [];
      const hang = ({ signal }) => (signals.push(signal), never());
      const call = rejection(retry(nested(nested(hang)), { propagate, signal: controller.signal }));
      await clock.tick(10);
      controller.abort('gone');
      expect(await call).to.equal('gone');
      expect(signals.map(({ reason }) => reason)).to.deep.equal(['gone']);
    });

    it("ends a nested call's wait when the attempt times out", async () => {
      const down = failing();
      const call = retry(nested(down, { backoff: 500 }), { propagate, timeout: 100, attempts: 2 });
      const { error, at } = await clock.run(call);
      expect(error).to.be.instanceOf(TimeoutError);
      expect(at).to.equal(200);
      expect(down.times).to.deep.equal([0, 100]);
      expect(performance.now()).to.equal(200);
    });

    it('does not run a call that an abandoned attempt makes later', async () => {
      const work = service('ok');
      await clock.run(retry(() => sleep(200).then(nested(work)), { propagate, timeout: 100, attempts: 1 }));
      expect(work.times).to.deep.equal([]);
    });

    for (const [kind, middle] of Object.entries({
      plain: {},
      'timed out': { timeout: 5, attempts: 1 },
      disabled: { enabled: false },
    })) {
      it(`does not run a call that is made later below a ${kind} call, at any depth`, async () => {
        const charge = failing();
        const late = nested(() => sleep(60).then(nested(charge)), middle);
        for (const outer of [late, nested(late), nested(nested(late))]) {
          const { error } = await clock.run(retry(outer, { propagate, timeout: 20, attempts: 1 }));
          expect([error.name, charge.times]).to.deep.equal(['TimeoutError', []]);
        }
      });
    }

    for (const [kind, middle] of Object.entries({
      directly: undefined,
      'below a disabled call': { enabled: false },
    })) {
      it(`does not run a call made ${kind} after the method that timed out has settled`, async () => {
        const charge = failing();
        const late = () => sleep(200).then(nested(charge));
        const both = () => Promise.all([retry(never), middle ? retry(late, middle) : late()]);
        const { error } = await clock.run(retry(both, { propagate, timeout: 100, attempts: 1 }));
        expect([error.name, charge.times]).to.deep.equal(['TimeoutError', []]);
      });
    }

    it('does not cancel a call that a successful attempt left running', async () => {
      const controller = new AbortController();
      const flaky = async ({ attempt, signal }) => {
        await sleep(5);
        if (attempt === 1) throw new Error('boom');
        return signal.aborted;
      };
      const start = () => ({ background: track(retry(flaky, { backoff: 50 })) });
      const { background } = await retry(start, { propagate, signal: controller.signal, within: 30 });
      controller.abort();
      await clock.tick(100);
      expect(background).to.deep.equal({ value: false, at: 60 });
    });

    it('cancels nothing when it is off', async () => {
      const down = failing();
      await clock.run(retry(nested(down, { backoff: 500 }), { timeout: 100, attempts: 1 }));
      expect(down.times).to.deep.equal([0, 500, 1000]);
    });
  });

  describe('and the deadline', () => {
    const remaining = (attempt) => attempt.remaining;

    it('gives a nested call the nearer of the two', async () => {
      const seenWith = async (policy) => {
        const outer = () => sleep(30).then(nested(nested(remaining, policy)));
        return (await clock.run(retry(outer, { propagate, within: 100 }))).value;
      };
      expect(await seenWith({})).to.equal(70);
      expect(await seenWith({ within: 500 })).to.equal(70);
      expect(await seenWith({ within: 20 })).to.equal(20);
    });

    it('starts no nested wait that would pass it', async () => {
      const down = failing();
      const { error, at } = await clock.run(retry(nested(down, { backoff: 60 }), { propagate, within: 100 }));
      expect([error.message, at]).to.deep.equal(['boom', 60]);
      expect(down.times).to.deep.equal([0, 60]);
    });

    it('aborts a nested attempt when it passes', async () => {
      const signals: AbortSignal[] = [];
      const hang = ({ signal }) => (signals.push(signal), never());
      const { error, at } = await clock.run(retry(nested(hang), { propagate, within: 100 }));
      expect([error.kind, at]).to.deep.equal(['call', 100]);
      expect(signals.map(({ reason }) => reason)).to.deep.equal([error]);
    });
  });

  it('says whose deadline a nested call would miss', async () => {
    const inner = nested(() => Promise.reject(tryAgain({ after: 500 })));
    const { error, at } = await clock.run(retry(inner, { propagate, within: 100, attempts: 1 }));
    expect([error.message, at]).to.deep.equal(["retry did not finish by its caller's deadline", 0]);
  });

  it('remembers at most 100 retried failures that are not objects', async () => {
    const runsAfter = async (count) => {
      const outer = service(async () => {
        for (let i = 1; i <= count; i++) {
          await rejection(retry(() => Promise.reject(i), { attempts: 2, backoff: 0 }));
        }
        return Promise.reject(count);
      });
      await clock.run(retry(outer, { propagate, attempts: 2 }));
      return outer.times.length;
    };
    expect([await runsAfter(100), await runsAfter(101)]).to.deep.equal([1, 2]);
  });
});

import { expect } from 'chai';
import { Retriable, currentAttempt, retriable, retry } from '../../lib/index.js';
import { enableAsyncContext } from '../../lib/node/index.js';
import {
  expectConfigError,
  expectRefused,
  rejection,
  runScript,
  sleep,
  useFakeClock,
} from '../support/index.js';

const later = () => Promise.resolve();

const readLate = () =>
  retry(async () => {
    await later();
    return currentAttempt().attempt;
  });

describe('enableAsyncContext', () => {
  const clock = useFakeClock();
  const undos: (() => void)[] = [];
  const enable = () => {
    const undo = enableAsyncContext();
    undos.push(undo);
    return undo;
  };
  afterEach(() => {
    for (const undo of undos.splice(0)) undo();
  });

  it('is named by the error that currentAttempt() throws after an await without it', async () => {
    expectConfigError(await rejection(readLate()), 'enableAsyncContext()');
  });

  it('carries the attempt across an await, with this and the arguments', async () => {
    enable();
    class Users {
      prefix = 'user';

      @Retriable({ backoff: 0, within: 100 })
      async get(id: number, role: string) {
        const early = currentAttempt().signal;
        await sleep(10);
        const { attempt, lastError, remaining, signal } = currentAttempt();
        if (attempt === 1) throw 'first';
        return [this.prefix, id, role, attempt, lastError, remaining, signal === early];
      }
    }
    const { value } = await clock.run(new Users().get(7, 'admin'));
    expect(value).to.deep.equal(['user', 7, 'admin', 2, 'first', 80, true]);
  });

  it('keeps calls that run side by side apart', async () => {
    enable();
    const remainingAfter = (ms: number, within: number) =>
      retry(() => sleep(ms).then(() => currentAttempt().remaining), { within });
    const { value } = await clock.run(Promise.all([remainingAfter(20, 100), remainingAfter(10, 500)]));
    expect(value).to.deep.equal([80, 490]);
  });

  it('shows a nested call its own attempt, and the outer one its own again', async () => {
    enable();
    const inner = () => retry(() => later().then(() => currentAttempt().remaining), { within: 10 });
    const outer = async () => [await inner(), currentAttempt().remaining];
    expect(await retry(outer, { within: 99 })).to.deep.equal([10, 99]);
  });

  it('still tells work that outlives an attempt of that attempt', async () => {
    enable();
    const seen = new Promise((resolve) => {
      const look = () =>
        resolve([currentAttempt().attempt, currentAttempt().remaining, currentAttempt().signal.aborted]);
      void retry(() => void sleep(30).then(look), { within: 100 });
    });
    expect((await clock.run(seen)).value).to.deep.equal([1, 70, false]);
  });

  it('keeps no finished call alive through a timer, in a process of its own', async () => {
    const { stdout, stderr } = await runScript(
      `const { retriable, retry, currentAttempt, overrides } = require('steadycall');
      require('steadycall/node').enableAsyncContext();
      const refs = [], kept = [];
      const watched = (value) => (refs.push(new WeakRef(value)), value);
      const leave = () => {
        kept.push(currentAttempt(), setTimeout(() => {}, 1e6));
        retry(() => new Promise(() => {}), { timeout: 1e6 });
      };
      const load = retriable(async (query, fails) => {
        await null;
        leave();
        if (fails) throw 'boom';
        return watched({});
      }, { backoff: 0, propagate: true });
      (async () => {
        await load(watched({}), false, overrides({ fallback: watched(() => 1) }));
        await load(watched({}), true).catch(() => {});
      })().then(() => setTimeout(() => {
        gc();
        console.log(refs.map((ref) => ref.deref() === undefined).join());
        process.exit();
      }, 5));`,
      ['--expose-gc'],
    );
    expect([stdout, stderr]).to.deep.equal(['true,true,true,true\n', '']);
  });

  it('shows the caller no attempt', async () => {
    enable();
    await readLate();
    expectRefused(currentAttempt, 'no attempt is running');
  });

  it('leaves a synchronous function synchronous', () => {
    enable();
    expect(retriable((n: number) => n + currentAttempt().attempt)(1)).to.equal(2);
  });

  it('can be undone, and enabled again', async () => {
    enable()();
    expectConfigError(await rejection(readLate()), 'enableAsyncContext()');
    enable();
    expect(await readLate()).to.equal(1);
  });

  it('stays on until everyone who enabled it has undone it, each once', async () => {
    const [first, second] = [enable(), enable()];
    first();
    first();
    expect(await readLate()).to.equal(1);
    second();
    expectConfigError(await rejection(readLate()), 'enableAsyncContext()');
  });
});

import { Readable } from 'node:stream';
import { expect } from 'chai';
import sinon from 'sinon';
import { TimeoutError, currentAttempt, fetchOrThrow, retriable, retry } from '../../lib/index.js';
import { enableAsyncContext } from '../../lib/node/index.js';
import { rejection, sleep, useFakeClock } from '../support/index.js';

describe('a timer that an interrupted attempt has left behind', () => {
  const clock = useFakeClock();
  let undo: () => void;
  /** For each look of the timer: whether the attempt's signal was aborted, and how a request went. */
  let seen: unknown[];
  beforeEach(() => {
    undo = enableAsyncContext();
    seen = [];
    sinon.stub(globalThis, 'fetch').callsFake(async (_url, init) => {
      init?.signal?.throwIfAborted();
      return new Response(null);
    });
  });
  afterEach(() => undo());

  function lookAt(...times: number[]) {
    const look = async () => {
      const { aborted } = currentAttempt().signal;
      const request = fetchOrThrow('http://api.test/').then(() => 'sent');
      seen.push([aborted, await request.catch(() => 'aborted')]);
    };
    for (const time of times) void sleep(time).then(look);
  }

  const ABORTED = [true, 'aborted'];
  const FREE = [false, 'sent'];

  async function settlesAt50() {
    lookAt(30, 100);
    await sleep(50);
  }

  for (const policy of [{ timeout: 10 }, { within: 10 }]) {
    it(`is aborted only until the method settles, under ${Object.keys(policy).join()}`, async () => {
      await clock.run(retry(settlesAt50, { ...policy, attempts: 1 }));
      expect(seen).to.deep.equal([ABORTED, FREE]);
    });
  }

  it('is free after a cancellation too', async () => {
    const controller = new AbortController();
    setTimeout(() => controller.abort(), 10);
    await clock.run(retry(settlesAt50, { signal: controller.signal }));
    expect(seen).to.deep.equal([ABORTED, FREE]);
  });

  it('stays aborted under propagate', async () => {
    await clock.run(retry(settlesAt50, { timeout: 10, attempts: 1, propagate: true }));
    expect(seen).to.deep.equal([ABORTED, ABORTED]);
  });

  it('is free once a generator that timed out has closed', async () => {
    const items = retriable(
      async function* () {
        await settlesAt50();
        yield 1;
      },
      { timeout: 10, attempts: 1 },
    );
    await clock.run(items().next());
    expect(seen).to.deep.equal([ABORTED, FREE]);
  });

  it('is free once a stream that the method returned has timed out', async () => {
    const open = () => {
      lookAt(100);
      return new Readable({ read: () => undefined });
    };
    const stream = await retry(open, { idleTimeout: 10 });
    expect((await clock.run(rejection(stream.toArray()))).value).to.be.instanceOf(TimeoutError);
    expect(seen).to.deep.equal([FREE]);
  });

  it('leaves the signal aborted for whoever kept the attempt', async () => {
    let kept;
    const keep = (attempt) => {
      kept = attempt;
      return sleep(50);
    };
    await clock.run(retry(keep, { timeout: 10, attempts: 1 }));
    expect(kept.signal.aborted).to.equal(true);
  });
});

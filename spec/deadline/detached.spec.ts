import { expect } from 'chai';
import {
  batch,
  bulkhead,
  BulkheadFullError,
  currentAttempt,
  detached,
  retriable,
  retry,
  withDeadline,
} from '../../lib/index.js';
import { enableAsyncContext } from '../../lib/node/index.js';
import { expectRefused, never, rejection, service, sleep, useFakeClock } from '../support/index.js';
import { forEachTarget } from './targets.js';

describe('detached', () => {
  const clock = useFakeClock();

  forEachTarget((guard) => {
    it('runs a call after the deadline has passed and its signal has aborted', async () => {
      const { call } = guard(() => sleep(500).then(() => 'refunded'));
      const cleanUp = () => detached(() => sleep(10).then(call));
      const deadlines = () => withDeadline({ signal: AbortSignal.abort() }, cleanUp);
      expect((await clock.run(withDeadline({ within: 0 }, deadlines))).value).to.equal('refunded');
    });
  });

  it('leaves the deadline in force after it, and takes a new one inside', async () => {
    const { value } = await clock.run(
      withDeadline({ within: 100 }, async () => [
        await detached(() => withDeadline({ within: 900 }, () => retry(({ remaining }) => remaining))),
        await retry(({ remaining }) => remaining),
      ]),
    );
    expect(value).to.deep.equal([900, 100]);
  });

  it('escapes the propagated signal of an attempt that timed out', async () => {
    const undo = enableAsyncContext();
    const refund = retriable(service('refunded'));
    let results: unknown[] = [];
    const method = async () => {
      await sleep(200);
      results = await Promise.allSettled([refund(), detached(() => refund())]);
    };
    await clock.run(retry(method, { timeout: 100, attempts: 1, propagate: true }));
    undo();
    expect(results.map(({ status }: never) => status)).to.deep.equal(['rejected', 'fulfilled']);
  });

  it('is in no attempt, and leaves the attempt as it was', async () => {
    const method = async () => {
      expectRefused(() => detached(currentAttempt), 'no attempt is running');
      return currentAttempt().attempt;
    };
    expect([await retriable(method)(), await retry(method)]).to.deep.equal([1, 1]);
  });

  it('is in no batch, so its calls are not background work', async () => {
    const slots = bulkhead({ limit: 1, queue: 0 });
    void retry(never, { bulkhead: slots });
    const { results } = await batch([1], () => rejection(detached(() => retry(never, { bulkhead: slots }))));
    expect(results[0]).to.be.instanceOf(BulkheadFullError);
  });

  it('starts a lazy query outside too', async () => {
    const query = retriable(() => ({ where: () => undefined, then: (resolve) => resolve('rows') }));
    expect(await withDeadline({ within: 0 }, () => detached(() => query() as never))).to.equal('rows');
  });

  it('returns any other result as it is, and refuses what is no function', () => {
    expect(detached(() => 42)).to.equal(42);
    expectRefused(() => detached(Promise.resolve() as never), 'detached()', 'give a function');
  });
});

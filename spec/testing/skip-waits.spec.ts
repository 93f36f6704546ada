import { expect } from 'chai';
import sinon from 'sinon';
import {
  Circuit,
  CircuitOpenError,
  TimeoutError,
  backoff,
  bulkhead,
  retriable,
  retry,
  tryAgain,
} from '../../lib/index.js';
import { enableAsyncContext } from '../../lib/node/index.js';
import { skipWaits } from '../../lib/testing/index.js';
import { errorWith, failing, never, rejection, service, useFakeClock } from '../support/index.js';

// The clock stands still unless a test runs it, so a wait that is not skipped would hang the test.
describe('skipWaits', () => {
  const clock = useFakeClock();
  let undo: () => void;
  beforeEach(() => {
    undo = skipWaits();
  });

  it('passes waits at once, and still reports them', async () => {
    const onRetry = sinon.spy();
    const call = failing();
    await rejection(retry(call, { backoff: ['1h', '2h'], onRetry }));
    expect(call.times).to.deep.equal([0, 0, 0]);
    expect(onRetry.args.map(([{ delay, elapsed }]) => [delay, elapsed])).to.deep.equal([
      [3_600_000, 0],
      [7_200_000, 3_600_000],
    ]);
    expect(clock.timers()).to.equal(0);
  });

  it('skips Retry-After and tryAgain() too', async () => {
    const busy = errorWith({ status: 429, headers: { 'retry-after': '30' } });
    const onSuccess = sinon.spy();
    await retry(service(busy, tryAgain({ after: '5s' }), 'ok'), { onSuccess });
    expect(onSuccess.firstCall.args[0]).to.include({ result: 'ok', elapsed: 35_000 });
  });

  it('counts toward within, for each call alone', async () => {
    const left: number[][] = [[], [], []];
    const calls = left.map((seen) =>
      retry(
        ({ remaining }) => {
          seen.push(remaining);
          throw new Error('boom');
        },
        { retryFor: '6s', backoff: backoff.exponential('1s') },
      ),
    );
    await Promise.allSettled(calls);
    expect(left).to.deep.equal(Array(3).fill([6000, 5000, 3000]));
  });

  it('counts toward the within of the call that it is nested in', async () => {
    const disable = enableAsyncContext();
    try {
      const left = retry(
        async (attempt) => {
          await retry(service(new Error('once'), 'ok'), { backoff: '4s' });
          return attempt.remaining;
        },
        { within: '10s' },
      );
      expect(await left).to.equal(6000);
    } finally {
      disable();
    }
  });

  it('does not block for sync: true', () => {
    const block = sinon.stub(Atomics, 'wait');
    const read = sinon.stub().throws(new Error('locked'));
    expect(retriable(read, { sync: true, retryFor: '1h', backoff: '25m' })).to.throw('locked');
    expect([read.callCount, block.callCount]).to.deep.equal([3, 0]);
  });

  it('waits out an open circuit', async () => {
    const circuit = new Circuit({ trip: 1, resetAfter: '30s' });
    const onSuccess = sinon.spy();
    const policy = { circuit, retryOn: [CircuitOpenError, Error], onSuccess };
    await retry(service(new Error('down'), 'ok'), policy);
    circuit.open();
    await retry(() => 'ok', policy);
    expect(onSuccess.args.map(([{ attempt, elapsed }]) => [attempt, elapsed])).to.deep.equal([
      [2, 30_000],
      [2, 30_000],
    ]);
    expect(circuit.state).to.equal('closed');
  });

  it('waits out the circuit of a nested call', async () => {
    const circuit = new Circuit({ resetAfter: '30s' });
    circuit.open();
    expect(await retry(() => circuit.run(() => 'ok'), { retryOn: CircuitOpenError })).to.equal('ok');
    expect(circuit.stats()).to.deep.equal({ successes: 1, failures: 0, rejected: 1 });
  });

  it('leaves a circuit open that nobody waits for', async () => {
    const circuit = new Circuit({ trip: 2, resetAfter: '5s' });
    await rejection(retry(failing(), { circuit, backoff: '1h' }));
    await rejection(retry(failing(), { backoff: '1h' }));
    expect((await rejection(circuit.run(() => 1))).retryAfter).to.equal(5000);
  });

  it("leaves timeouts and a bulkhead's limit as they are", async () => {
    const policy = { attempts: 2, backoff: '1h', timeout: '2s', bulkhead: bulkhead({ limit: 2 }) };
    const { error, at } = await clock.run(retry(never, policy));
    expect(error).to.be.instanceOf(TimeoutError);
    expect(at).to.equal(4000);
    expect((await rejection(retry(never, policy))).name).to.equal('BulkheadFullError');
  });

  it('still lets a signal end unlimited attempts', async () => {
    const controller = new AbortController();
    setImmediate(() => controller.abort('enough'));
    expect(await rejection(retry(failing(), { attempts: Infinity, signal: controller.signal }))).to.equal(
      'enough',
    );
  });

  it('waits again after its undo', async () => {
    undo();
    expect((await clock.run(retry(failing(), { backoff: 100 }))).at).to.equal(200);
  });
});

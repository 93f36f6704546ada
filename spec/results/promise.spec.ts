import { expect } from 'chai';
import sinon from 'sinon';
import {
  Circuit,
  CircuitMethod,
  Retriable,
  bulkhead,
  circuitOf,
  currentAttempt,
  rateLimit,
  retriable,
  retry,
  retryBudget,
  subscribe,
} from '../../lib/index.js';
import { enableAsyncContext } from '../../lib/node/index.js';
import { injectFaults } from '../../lib/testing/index.js';
import { expectRefused, failing, never, rejection, sleep, track, useFakeClock } from '../support/index.js';

// A wrapped function with few options starts by a shorter route than retry() does. Nobody may notice.
describe('a first attempt that starts quickly', () => {
  const clock = useFakeClock();

  it('has one current attempt, which nested calls leave as it was', async () => {
    const inner = retriable(async () => currentAttempt().signal);
    const outer = retriable(async () => {
      const { signal, attempt } = currentAttempt();
      const nested = [inner(), retry((own) => own.signal)];
      return [
        attempt,
        signal === currentAttempt().signal,
        new Set([signal, ...(await Promise.all(nested))]).size,
      ];
    });
    expect(await outer()).to.deep.equal([1, true, 3]);
    expectRefused(currentAttempt, 'no attempt is running');
  });

  it('is the current attempt inside another call', async () => {
    const inner = retriable(async () => currentAttempt().remaining);
    expect(await retry(inner, { within: 100 })).to.equal(Infinity);
  });

  it('is current after an await once the async context is on', async () => {
    const undo = enableAsyncContext();
    const call = retriable(async () => Promise.resolve().then(() => currentAttempt().attempt))();
    expect(await call.finally(undo)).to.equal(1);
  });

  it('is timed from its start when it fails', async () => {
    const load = retriable(async () => sleep(30).then(failing()), {
      attempts: 1,
      fallback: ({ elapsed }) => elapsed,
    });
    expect((await clock.run(load())).value).to.equal(30);
  });

  it('is heard by subscribers, old and new', async () => {
    const [load, listener] = [retriable(async () => sleep(30)), sinon.spy()];
    track(load());
    const unsubscribe = subscribe(listener);
    await clock.run(load());
    unsubscribe();
    expect(listener.args.map(([{ type, elapsed }]) => [type, elapsed])).to.deep.equal([
      ['success', 0],
      ['success', 30],
    ]);
  });

  it('counts for its circuit, unless that has changed meanwhile', async () => {
    const circuit = new Circuit();
    const load = retriable(async () => sleep(10), { circuit });
    await clock.run(load());
    track(load());
    circuit.open();
    await clock.tick(10);
    expect(circuit.stats()).to.deep.equal({ successes: 1, failures: 0, rejected: 0 });
  });

  it('is still judged by failOnResult and slowCall', async () => {
    for (const options of [{ failOnResult: () => true }, { slowCall: 5 }]) {
      const circuit = new Circuit(options);
      await clock.run(retriable(async () => sleep(10), { circuit })());
      expect(circuit.failures).to.equal(1);
    }
  });

  it('gives up with the error of a trip rule that throws', async () => {
    const [bug, onGiveUp] = [new Error('bug'), sinon.spy()];
    const circuit = new Circuit({ trip: () => ({ record: sinon.stub().throws(bug), reset() {} }) });
    expect(await rejection(retriable(async () => 1, { circuit, onGiveUp })())).to.equal(bug);
    expect(onGiveUp.firstCall.firstArg).to.include({ reason: 'not-retriable', attempt: 1 });
  });

  it('leaves out no option', async () => {
    const once = (policy, method: () => unknown = () => 1) =>
      clock.run(
        retriable(async () => method(), { attempts: 1, fallback: ({ reason }) => reason, ...policy })(),
      );
    const [full, hook] = [bulkhead({ limit: 1 }), sinon.spy()];
    track(retry(never, { bulkhead: full }));
    expect((await once({ bulkhead: full })).value).to.equal('bulkhead-full');
    expect((await once({ retryOnResult: () => true })).value).to.equal('attempts');
    expect((await once({ timeout: 5 }, never)).value).to.equal('attempts');
    expect((await once({ within: 5 }, never)).value).to.equal('deadline');
    expect((await once({ signal: AbortSignal.abort('R') })).error).to.equal('R');
    expect((await once({ propagate: true })).error.name).to.equal('ConfigError');
    await once({ onSuccess: hook });
    await once({ onFinally: hook });
    expect(hook.callCount).to.equal(2);

    const [budget, remote] = [retryBudget({ ratio: 1, minPerSecond: 0 }), failing()];
    await once({ budget });
    await once({ budget, attempts: 9, backoff: 0 }, remote);
    expect(remote.times).to.have.length(3);
    injectFaults({ rate: 1 });
    expect((await once({})).value).to.equal('attempts');
  });

  it('retries a throw from a method that has been returning promises', async () => {
    const method = sinon.stub().resolves('ok');
    method.onSecondCall().throws(new Error('boom'));
    const call = retriable(() => method());
    await call();
    expect([(await clock.run(call())).value, method.callCount]).to.deep.equal(['ok', 3]);
  });

  it('passes both its circuit and its rate limit', async () => {
    class Api {
      @Retriable({ rateLimit: rateLimit({ limit: 10, per: '1s' }) })
      @CircuitMethod()
      async get() {}
    }
    const api = new Api();
    await api.get();
    circuitOf(api).open();
    expect(await rejection(api.get())).to.include({ name: 'CircuitOpenError' });
  });
});

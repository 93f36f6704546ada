import { expect } from 'chai';
import sinon from 'sinon';
import { TimeoutError, policyOf, retry, RetryDefaults, configure } from '../../lib/index.js';
import { expectRefused, failing, never, service, sleep, track, useFakeClock } from '../support/index.js';

describe('time limits', () => {
  const clock = useFakeClock();

  describe('timeout', () => {
    it('fails an attempt that ignores its signal, and gives the next a fresh one', async () => {
      const signals: AbortSignal[] = [];
      const remote = service(never, 'ok');
      const call = retry(({ signal }) => (signals.push(signal), remote()), { timeout: 100, backoff: 10 });
      expect(await clock.run(call)).to.deep.equal({ value: 'ok', at: 110 });
      expect(signals.map(({ aborted }) => aborted)).to.deep.equal([true, false]);
      expect(signals[0]?.reason)
        .to.be.instanceOf(TimeoutError)
        .and.include({ kind: 'attempt', message: 'retry timed out after 100ms' });
    });

    it("rejects with TimeoutError, not with the method's own abort error", async () => {
      const obeying = ({ signal }) =>
        new Promise((_, reject) => signal.addEventListener('abort', () => reject(new Error('aborted'))));
      const { error, at } = await clock.run(retry(obeying, { timeout: 100, attempts: 2, backoff: 0 }));
      expect([error.kind, at]).to.deep.equal(['attempt', 200]);
    });

    it('gives an aborted signal to an attempt that reads it late', async () => {
      let late;
      await clock.run(
        retry(
          (attempt) =>
            sleep(200).then(
              () =>
                (late = [attempt.signal === attempt.signal, attempt.signal.reason.kind, attempt.remaining]),
            ),
          { timeout: 100, within: 150, attempts: 1 },
        ),
      );
      expect(late).to.deep.equal([true, 'attempt', 0]);
    });

    it('ignores the late result of an abandoned attempt', async () => {
      const remote = service(
        () => sleep(150).then(() => 'late'),
        () => sleep(90).then(() => 'fresh'),
      );
      expect(await clock.run(retry(remote, { timeout: 100, backoff: 0 }))).to.deep.equal({
        value: 'fresh',
        at: 190,
      });
    });

    it('leaves no timer after a success, and never aborts its signal', async () => {
      const controller = new AbortController();
      const signal = await retry((attempt) => attempt.signal, {
        timeout: 100,
        within: 200,
        signal: controller.signal,
      });
      expect(clock.timers()).to.equal(0);
      controller.abort();
      expect(signal.aborted).to.equal(false);
    });
  });

  describe('within', () => {
    it('gives up with X at 80 ms when the next wait would pass 100 ms', async () => {
      const x = new Error('X');
      const call = retry(() => sleep(80).then(() => Promise.reject(x)), { within: 100, backoff: 50 });
      expect(await clock.run(call)).to.deep.equal({ error: x, at: 80 });
    });

    it('takes no wait that would just reach it', async () => {
      const retries: number[] = [];
      const onRetry = ({ delay }) => retries.push(delay);
      expect(
        (await clock.run(retry(failing(), { within: 100, backoff: 50, attempts: 9, onRetry }))).at,
      ).to.equal(50);
      expect(retries).to.deep.equal([50]);
    });

    it('aborts an attempt when it passes, with the last error as the cause', async () => {
      const [x, signals] = [new Error('X'), [] as AbortSignal[]];
      const remote = service(x, never);
      const { error, at } = await clock.run(
        retry(({ signal }) => (signals.push(signal), remote()), { within: 100, timeout: 90, backoff: 10 }),
      );
      expect(error)
        .to.be.instanceOf(TimeoutError)
        .and.include({ kind: 'call', cause: x, message: 'retry did not finish within 100ms' });
      expect([at, signals[1]?.reason]).to.deep.equal([100, error]);
    });

    it('has no cause when the first attempt hangs', async () => {
      const { error } = await clock.run(retry(never, { within: 100 }));
      expect(error).to.not.have.property('cause');
    });

    for (const hook of ['onError', 'onRetry']) {
      it(`cuts ${hook} short`, async () => {
        const [remote, later] = [failing(), service(1)];
        const { error, at } = await clock.run(
          retry(remote, { within: 100, backoff: 0, [hook]: [never, later] }),
        );
        expect([error.kind, error.cause.message, at, remote.times.length, later.times.length]).to.deep.equal([
          'call',
          'boom',
          100,
          1,
          0,
        ]);
      });
    }

    it('starts no wait that a slow onRetry has left no room for', async () => {
      const reasons: string[] = [];
      const policy = {
        within: 100,
        backoff: 50,
        onRetry: () => sleep(50),
        onGiveUp: ({ reason }) => reasons.push(reason),
      };
      const { error, at } = await clock.run(retry(failing(), policy));
      expect([error.message, at, reasons]).to.deep.equal(['boom', 50, ['deadline']]);
    });

    it('starts no attempt after a wait that ended late', async () => {
      const remote = failing();
      const call = track(
        retry(remote, {
          within: 100,
          backoff: 50,
          fallback: ({ reason, error, attempt }) => [reason, (error as Error).message, attempt],
        }),
      );
      await clock.tick(0);
      clock.burn(100);
      await clock.tick(0);
      expect([call.value, remote.times.length]).to.deep.equal([['deadline', 'boom', 1], 1]);
    });

    it('does not bound the closing hooks or the fallback', async () => {
      const slow = () => sleep(100).then(() => 'spare');
      const call = retry(never, { within: 10, onGiveUp: slow, fallback: slow, onFinally: slow });
      expect(await clock.run(call)).to.deep.equal({ value: 'spare', at: 310 });
    });

    it('is not put to retryOn when it passes', async () => {
      const retryOn = sinon.stub().returns(true);
      const { error } = await clock.run(retry(never, { within: 100, retryOn }));
      expect([error.kind, retryOn.callCount]).to.deep.equal(['call', 0]);
    });
  });

  describe('retryFor', () => {
    it('keeps trying for that long, over a weaker attempts', async () => {
      const remote = failing();
      await clock.run(retry(remote, { retryFor: 100, backoff: 10, extends: { attempts: 2 } }));
      expect(remote.times).to.have.length(10);
    });

    it('is capped by an attempts beside it', async () => {
      const remote = failing();
      await clock.run(retry(remote, { retryFor: 100, attempts: 4, backoff: 10 }));
      expect(remote.times).to.have.length(4);
    });

    it('loses its unlimited attempts when within is cleared', () => {
      const over = (...layers) => {
        @RetryDefaults({ retryFor: 100 })
        class Job {}
        const job = new Job();
        for (const layer of layers) configure(job, layer);
        const { attempts, within } = policyOf(job);
        return [attempts, within];
      };
      expect(over()).to.deep.equal([Infinity, 100]);
      expect(over({ within: 50 })).to.deep.equal([Infinity, 50]);
      expect(over({ within: null })).to.deep.equal([3, undefined]);
      expect(over({ retryFor: null })).to.deep.equal([3, undefined]);
      expect(over({ retryFor: null, within: 5 })).to.deep.equal([Infinity, 5]);
      expect(over({ attempts: 7 }, { retryFor: null })).to.deep.equal([7, undefined]);
      expect(over({ attempts: Infinity }, { within: null })).to.deep.equal([Infinity, undefined]);
      expect(over({ retryFor: Infinity })).to.deep.equal([Infinity, undefined]);
    });

    it('is refused beside within', () => {
      expectRefused(() => configure({ retryFor: 5, within: 6 }), 'within cannot be 6; retryFor sets it too');
    });
  });

  it('never fires a wait or a limit beyond 2³¹ − 1 ms early', async () => {
    const long = 2 ** 32 + 5;
    const remote = service(never, 'ok');
    expect(await clock.run(retry(remote, { timeout: long, backoff: long }))).to.deep.equal({
      value: 'ok',
      at: 2 * long,
    });
  });

  it('rounds a fraction of a millisecond up', async () => {
    expect((await clock.run(retry(failing(), { attempts: 2, backoff: 10.2 }))).at).to.equal(11);
  });
});

import { expect } from 'chai';
import { CircuitMethod, RetryDefaults, TimeoutError, giveUp, policyOf, retry } from '../../lib/index.js';
import { errorWith, expectConfigError, never, rejection, service, useFakeClock } from '../support/index.js';

describe('fallbackOn', () => {
  const clock = useFakeClock();
  const fallback = ({ reason }) => reason;
  const missing = errorWith({ status: 404 });

  it('gives one run and then the fallback', async () => {
    const remote = service(missing);
    expect(await retry(remote, { fallback, fallbackOn: 404 })).to.equal('not-retriable');
    expect(remote.times).to.have.length(1);
  });

  it('takes nothing away from the fallback or the retries, and adds only what it matches', async () => {
    const [busy, denied] = [service(errorWith({ status: 503 })), errorWith({ status: 403 })];
    expect(await retry(busy, { fallback, fallbackOn: [404, 503], backoff: 0 })).to.equal('attempts');
    expect(busy.times).to.have.length(3);
    expect(await rejection(retry(service(denied), { fallback, fallbackOn: 404 }))).to.equal(denied);
  });

  it('covers a timeout that is not retried', async () => {
    const call = retry(never, { timeout: 5, retryOn: 503, fallback, fallbackOn: TimeoutError });
    expect(await clock.run(call)).to.deep.equal({ value: 'not-retriable', at: 5 });
  });

  it("never covers a cancellation, giveUp() or a hook's error", async () => {
    const all = { fallback, fallbackOn: () => true };
    const abort = new DOMException('stop', 'AbortError');
    expect(await rejection(retry(never, { ...all, signal: AbortSignal.abort('gone') }))).to.equal('gone');
    expect(await rejection(retry(() => Promise.reject(abort), all))).to.equal(abort);
    expect(await rejection(retry(service(giveUp(missing)), all))).to.equal(missing);
    const onError = () => Promise.reject('bug');
    expect(await rejection(retry(service(new Error('boom')), { ...all, onError }))).to.equal('bug');
  });

  it('leaves the error as it is without a fallback', async () => {
    expect(await rejection(retry(service(missing), { fallbackOn: 404, wrapError: true }))).to.equal(missing);
  });

  it("serves @CircuitMethod's fallback from the class's defaults", async () => {
    @RetryDefaults({ fallbackOn: [404, 'AbortError'] })
    class Models {
      @CircuitMethod({ fallback })
      async ask(error): Promise<string> {
        throw error;
      }
    }
    expect([await new Models().ask(missing), policyOf(Models).fallbackOn]).to.deep.equal([
      'not-retriable',
      [404, 'AbortError'],
    ]);
    expect((await rejection(new Models().ask(new DOMException('stop', 'AbortError')))).message).to.equal(
      'stop',
    );
  });

  it('refuses a bad matcher', async () => {
    expectConfigError(await rejection(retry(never, { fallbackOn: 4 })), 'fallbackOn');
  });
});

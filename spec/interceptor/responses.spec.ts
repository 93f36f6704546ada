import { expect } from 'chai';
import { Circuit, retry } from '../../lib/index.js';
import { errorWith, never, rejection, service, sleep, track, useFakeClock } from '../support/index.js';

describe('Retry-After', () => {
  const clock = useFakeClock();
  const busy = (hint) => errorWith({ status: 429, headers: { 'Retry-After': hint } });
  const after = (failure, policy = {}) =>
    clock.run(retry(service(failure, 'ok'), { backoff: 100, fallback: ({ reason }) => reason, ...policy }));

  for (const hint of ['0', 'Wed, 31 Dec 1969 23:59:00 GMT', 'soon']) {
    it(`leaves the normal backoff for '${hint}'`, async () => {
      expect(await after(busy(hint))).to.deep.equal({ value: 'ok', at: 100 });
    });
  }

  it('waits 2 s whatever the jitter', async () => {
    expect(await after(busy('2'), { backoff: null })).to.deep.equal({ value: 'ok', at: 2000 });
  });

  it('waits for a longer backoff', async () => {
    expect((await after(busy('2'), { backoff: '3s' })).at).to.equal(3000);
  });

  it('is read from a returned response', async () => {
    const response = new Response(null, { status: 503, headers: { 'retry-after': '60' } });
    expect((await after(response, { retryOnResult: (result) => result === response })).at).to.equal(60_000);
  });

  it('gives up at once beyond maxRetryAfter or within', async () => {
    expect(await after(busy('3600'))).to.deep.equal({ value: 'retry-after', at: 0 });
    expect(await after(busy('2'), { maxRetryAfter: '1s' })).to.deep.equal({ value: 'retry-after', at: 0 });
    expect(await after(busy('2'), { within: '1s' })).to.deep.equal({ value: 'deadline', at: 0 });
  });

  it('is ignored under maxRetryAfter: false', async () => {
    expect(await after(busy('3600'), { maxRetryAfter: false })).to.deep.equal({ value: 'ok', at: 100 });
  });
});

describe('a fetch Response', () => {
  const clock = useFakeClock();
  const policy = { backoff: 10, retryOnResult: (response) => !response.ok };
  const busy = () => new Response('busy', { status: 503 });

  it('stays readable until the next attempt starts, since it may still be the result', async () => {
    const [first, circuit] = [busy(), new Circuit()];
    const call = track(retry(service(first), { ...policy, circuit }));
    await clock.tick(5);
    circuit.open();
    await clock.tick(5);
    expect(await call.value.text()).to.equal('busy');
  });

  it('is cancelled as the next attempt starts, whether returned or carried by an error', async () => {
    const [first, second] = [busy(), busy()];
    track(retry(service(first, errorWith({ response: second }), never), policy));
    await clock.tick(10);
    expect([first.bodyUsed, second.bodyUsed]).to.deep.equal([true, false]);
    await clock.tick(10);
    expect(second.bodyUsed).to.equal(true);
  });

  it('is cancelled when the call is, during a wait', async () => {
    const [response, controller] = [busy(), new AbortController()];
    setTimeout(() => controller.abort(), 5);
    await clock.run(retry(() => response, { ...policy, signal: controller.signal }));
    expect(response.bodyUsed).to.equal(true);
  });

  it('is cancelled when it arrives after its timeout', async () => {
    const late = new Response('late');
    await clock.run(retry(() => sleep(50).then(() => late), { timeout: 10, attempts: 1 }));
    expect(late.bodyUsed).to.equal(true);
  });

  it('is cancelled after a fallback, wrapError or hook that leaves it unused', async () => {
    const bug = () => Promise.reject(new Error('bug'));
    for (const ending of [{ fallback: () => 1 }, { wrapError: true }, { onFinally: bug }]) {
      const response = busy();
      await clock.run(retry(() => response, { ...policy, attempts: 1, ...ending }));
      expect(response.bodyUsed).to.equal(true);
    }
    const response = busy();
    await retry(service(errorWith({ response })), { attempts: 1, fallback: () => 1 });
    expect(response.bodyUsed).to.equal(true);
  });

  it('stays readable in and after a fallback that uses it', async () => {
    const spares = [
      ({ result }) => result,
      ({ result }) => new Response(result.body),
      async ({ result }) => new Response(await result.text()),
    ];
    for (const fallback of spares) {
      expect(await (await retry(busy, { ...policy, attempts: 1, fallback })).text()).to.equal('busy');
    }
  });

  it('stays readable on the error that is thrown', async () => {
    const wrapError = ({ result }) => errorWith({ response: result });
    const thrown = await rejection(retry(service(errorWith({ response: busy() })), { attempts: 1 }));
    const wrapped = await rejection(retry(busy, { ...policy, attempts: 1, wrapError }));
    expect([await thrown.response.text(), await wrapped.response.text()]).to.deep.equal(['busy', 'busy']);
  });

  it('stays readable on the cause of a RetryError', async () => {
    const failure = errorWith({ response: new Response('busy', { status: 503 }) });
    const error = await rejection(retry(service(failure), { attempts: 1, wrapError: true }));
    expect(await error.cause.response.text()).to.equal('busy');
  });

  it('stays readable until onFinally has run, though a fallback replaces it', async () => {
    const bodies: unknown[] = [];
    await retry(() => new Response('busy', { status: 503 }), {
      attempts: 1,
      retryOnResult: () => true,
      fallback: () => new Response('stale'),
      onFinally: async ({ result }) => bodies.push(await result?.text()),
    });
    expect(bodies).to.deep.equal(['busy']);
  });
});

import { getEventListeners } from 'node:events';
import { expect } from 'chai';
import sinon from 'sinon';
import { Circuit, retry } from '../../lib/index.js';
import { failing, never, rejection, service, sleep, track, useFakeClock } from '../support/index.js';

describe('signal', () => {
  const clock = useFakeClock();
  const reason = new Error('R');
  let controller: AbortController;
  let signal: AbortSignal;
  const abort = () => controller.abort(reason);
  beforeEach(() => {
    controller = new AbortController();
    signal = controller.signal;
  });
  afterEach(() => expect(getEventListeners(signal, 'abort')).to.deep.equal([]));

  it('ends a 5 s wait at 100 ms, with 1 call and no timer left', async () => {
    const remote = failing();
    const call = track(retry(remote, { backoff: '5s', signal }));
    await clock.tick(100);
    abort();
    await clock.tick(0);
    expect([call, remote.times.length, clock.timers()]).to.deep.equal([{ error: reason, at: 100 }, 1, 0]);
  });

  it('lets a wait end by itself', async () => {
    expect(await clock.run(retry(service(new Error(), 1), { backoff: 50, signal }))).to.deep.equal({
      value: 1,
      at: 50,
    });
  });

  it('makes no call when it is already aborted', async () => {
    const [remote, onGiveUp] = [failing(), sinon.spy()];
    abort();
    expect(await rejection(retry(remote, { signal, onGiveUp }))).to.equal(reason);
    expect(remote.times).to.have.length(0);
    expect(onGiveUp.firstCall.firstArg).to.include({ reason: 'cancelled', attempt: 0, error: reason });
  });

  for (const hook of ['onRetry', 'onError']) {
    it(`starts no wait and no other hook after an abort inside ${hook}`, async () => {
      const [remote, later] = [failing(), sinon.spy()];
      const call = track(retry(remote, { backoff: '5s', signal, [hook]: [abort, later] }));
      await clock.tick(0);
      expect([call, remote.times.length, later.callCount, clock.timers()]).to.deep.equal([
        { error: reason, at: 0 },
        1,
        0,
        0,
      ]);
    });
  }

  it('starts no wait after an abort just behind the last hook', async () => {
    const call = track(retry(failing(), { backoff: '5s', signal, onRetry: () => queueMicrotask(abort) }));
    await clock.tick(0);
    expect([call, clock.timers()]).to.deep.equal([{ error: reason, at: 0 }, 0]);
  });

  it('cuts a hook short', async () => {
    setTimeout(abort, 10);
    expect(await clock.run(retry(failing(), { signal, onRetry: never }))).to.deep.equal({
      error: reason,
      at: 10,
    });
  });

  it('gives the caller R at 10 ms, not the 5 s timeout, and aborts the attempt with it', async () => {
    let own;
    const call = track(retry((attempt) => ((own = attempt.signal), never()), { timeout: '5s', signal }));
    await clock.tick(10);
    abort();
    await clock.tick(0);
    expect([call, own.reason, clock.timers()]).to.deep.equal([{ error: reason, at: 10 }, reason, 0]);
  });

  it('leaves the stack of its reason alone', async () => {
    const { stack } = reason;
    await rejection(retry(() => (abort(), never()), { signal }));
    expect(reason.stack).to.equal(stack);
  });

  it('keeps the first of two interruptions', async () => {
    const other = new AbortController();
    const call = retry(never, { signal: [signal, other.signal] });
    other.abort('first');
    abort();
    expect(await rejection(call)).to.equal('first');
  });

  it('is never retried, counted or replaced by a fallback', async () => {
    const [circuit, remote, spy] = [new Circuit(), service(never), sinon.spy()];
    const call = retry(remote, {
      signal,
      circuit,
      retryOn: () => true,
      fallback: spy,
      wrapError: true,
      onError: spy,
    });
    abort();
    expect(await rejection(call)).to.equal(reason);
    expect([remote.times.length, spy.callCount, circuit.stats()]).to.deep.equal([
      1,
      0,
      { successes: 0, failures: 0, rejected: 0 },
    ]);
  });

  it('beats a fallback when it comes as the call gives up', async () => {
    const reasons: string[] = [];
    const policy = { signal, attempts: 1, fallback: () => 1, onGiveUp: (info) => reasons.push(info.reason) };
    const call = retry(() => Promise.reject(new Error()), { ...policy, retryOn: () => (abort(), false) });
    expect([await rejection(call), reasons]).to.deep.equal([reason, ['cancelled']]);
  });

  it('serves any number of calls with one listener, as long as any is left', async () => {
    const quick = retry(() => sleep(5), { signal });
    const calls = Array.from({ length: 50 }, () => rejection(retry(never, { signal })));
    await clock.run(quick);
    expect(getEventListeners(signal, 'abort')).to.have.length(1);
    abort();
    expect(new Set(await Promise.all(calls))).to.deep.equal(new Set([reason]));
  });

  it('keeps a call that is already cancelled from being refused, or counted as such', async () => {
    const circuit = new Circuit();
    circuit.open();
    abort();
    expect(await rejection(retry(never, { circuit, signal }))).to.equal(reason);
    expect(circuit.stats().rejected).to.equal(0);
  });
});

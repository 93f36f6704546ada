import { expect } from 'chai';
import sinon from 'sinon';
import {
  BulkheadFullError,
  Circuit,
  CircuitOpenError,
  ConfigError,
  TimeoutError,
  configure,
  currentAttempt,
  giveUp,
  overrides,
  retriable,
  retry,
  subscribe,
  tryAgain,
} from '../../lib/index.js';
import {
  errorWith,
  expectConfigError,
  expectRefused,
  failing,
  rejection,
  service,
  sleep,
  track,
  useFakeClock,
} from '../support/index.js';

describe('retry', () => {
  const clock = useFakeClock();

  async function attemptsOn(error, policy = {}) {
    const remote = service(() => Promise.reject(error));
    expect(await rejection(retry(remote, { backoff: 0, ...policy }))).to.equal(error);
    return remote.times.length;
  }

  it('runs the function now, and always returns a promise', async () => {
    let ran = false;
    const call = retry(() => (ran = true));
    expect([ran, call instanceof Promise, await call]).to.deep.equal([true, true, true]);
  });

  it('makes 3 attempts by default, after up to 200 and 400 ms, growing to 30 s', async () => {
    sinon.stub(Math, 'random').returns(0.5);
    const [remote, delays] = [failing(), [] as number[]];
    await clock.run(retry(remote));
    expect(remote.times).to.deep.equal([0, 100, 300]);
    await clock.run(retry(remote, { attempts: 11, onRetry: ({ delay }) => delays.push(delay) }));
    expect(delays.slice(-3)).to.deep.equal([12_800, 15_000, 15_000]);
  });

  it('waits after a synchronous throw too', async () => {
    const throwing = () => {
      throw new Error('boom');
    };
    expect((await clock.run(retry(throwing, { backoff: 10 }))).at).to.equal(20);
  });

  it('tells the function its attempt, the last error and the time left', async () => {
    const [errors, seen] = [[new Error('1'), new Error('2')], [] as unknown[]];
    const remote = service(...errors, 'bad', 'good');
    const policy = { attempts: 4, backoff: 100, within: 1000, retryOnResult: (result) => result === 'bad' };
    await clock.run(
      retry(
        ({ attempt, lastError, remaining }) => (seen.push([attempt, lastError, remaining]), remote()),
        policy,
      ),
    );
    expect(seen).to.deep.equal([
      [1, undefined, 1000],
      [2, errors[0], 900],
      [3, errors[1], 800],
      [4, undefined, 700],
    ]);
    expect(await retry(({ remaining }) => remaining)).to.equal(Infinity);
  });

  it('rethrows anything untouched', async () => {
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    for (const thrown of ['text', undefined, null, 0, proxy]) {
      const remote = service(() => Promise.reject(thrown));
      const same = await retry(remote, { backoff: 0 }).catch((error: unknown) => error === thrown);
      expect([same, remote.times.length]).to.deep.equal([true, 3]);
    }
  });

  it('retries all but cancellations, refusals, ConfigError and most 4xx by default', async () => {
    const statuses = (...list) => list.map((status) => errorWith({ status }));
    const retried = [
      new TypeError(),
      new TimeoutError(),
      new DOMException('', 'TimeoutError'),
      ...statuses(399, 408, 429, 500, 501),
    ];
    const final = [
      new DOMException('', 'AbortError'),
      new CircuitOpenError(),
      new BulkheadFullError(),
      new ConfigError(''),
      ...statuses(400, 404, 499),
    ];
    for (const error of retried) expect(await attemptsOn(error), error.name).to.equal(3);
    for (const error of final) expect(await attemptsOn(error), error.name).to.equal(1);
  });

  it('takes retryOn as exhaustive, under neverRetryOn', async () => {
    expect(await attemptsOn(new TimeoutError(), { retryOn: TypeError })).to.equal(1);
    expect(await attemptsOn(errorWith({ status: 404 }), { retryOn: 404 })).to.equal(3);
    expect(await attemptsOn(new TypeError(), { retryOn: Error, neverRetryOn: TypeError })).to.equal(1);
    expect(await attemptsOn(new RangeError(), { retryOn: Error, neverRetryOn: TypeError })).to.equal(3);
    expect(await attemptsOn(new Error(), { retryOn: [] })).to.equal(1);
  });

  it('retries on a result, and returns the last when attempts run out', async () => {
    const retryOnResult = [(result) => result === 1, (result) => result > 4];
    expect(await retry(service(1, 5, 2), { backoff: 0, retryOnResult })).to.equal(2);
    expect(await retry(service(5, 6, 7, 2), { backoff: 0, retryOnResult })).to.equal(7);
  });

  it('ends with the error of a matcher or a backoff that throws', async () => {
    const bug = new Error('bug');
    const throwing = () => {
      throw bug;
    };
    const reasons: unknown[] = [];
    const policy = { fallback: () => 1, onGiveUp: ({ reason }) => reasons.push(reason) };
    expect(await rejection(retry(failing(), { ...policy, retryOn: throwing }))).to.equal(bug);
    expect(await rejection(retry(() => 1, { ...policy, retryOnResult: throwing }))).to.equal(bug);
    expect(await rejection(retry(failing(), { ...policy, backoff: throwing }))).to.equal(bug);
    expect(reasons).to.deep.equal(['not-retriable', 'not-retriable', 'not-retriable']);
  });

  it('rejects, rather than throws, on bad input', async () => {
    expectConfigError(await rejection(retry(() => 1, { attempts: 0 })), 'retry(): attempts');
    expectConfigError(
      await rejection(retry(Promise.resolve() as never)),
      'retry(): the first argument cannot be an object; give a function',
    );
    expectConfigError(
      await rejection(retry(() => 1, { circuit: { trip: 1 } as never })),
      'retry(): circuit cannot be an object',
    );
  });

  it('takes no circuit from what it extends, or from null', async () => {
    expect(await attemptsOn(new Error(), { extends: { circuit: { trip: 1 } }, circuit: null })).to.equal(3);
  });

  describe('enabled: false', () => {
    it('calls once with no policy at all, and currentAttempt() still works', async () => {
      const heard = sinon.spy();
      const circuit = new Circuit();
      circuit.isolate();
      const unsubscribe = subscribe(heard);
      const policy = {
        enabled: false,
        timeout: 5,
        circuit,
        signal: AbortSignal.abort(),
        fallback: heard,
        onFinally: heard,
      };
      const { error, at } = await clock.run(
        retry(({ attempt }) => sleep(50).then(() => Promise.reject(attempt)), policy),
      );
      unsubscribe();
      expect([error, at, heard.callCount]).to.deep.equal([1, 50, 0]);
    });

    it('still unwraps giveUp, and does not try again', async () => {
      const [error, again] = [new Error('boom'), tryAgain()];
      expect(await rejection(retry(service(giveUp(error)), { enabled: false }))).to.equal(error);
      expect(await rejection(retry(service(again, 1), { enabled: false }))).to.equal(again);
    });
  });
});

describe('retriable', () => {
  const clock = useFakeClock();

  it('keeps this, name and length, and takes overrides', async () => {
    const remote = failing();
    const client = {
      token: 't',
      get: retriable(
        async function load(this: { token }, id) {
          return remote().catch(() => Promise.reject(`${this.token}${id}`));
        },
        { backoff: 10 },
      ),
    };
    expect([client.get.name, client.get.length]).to.deep.equal(['load', 1]);
    expect(await clock.run(client.get(1, overrides({ attempts: 2 })))).to.deep.equal({ error: 't1', at: 10 });
  });

  it('is labelled with the name of the function', async () => {
    const labels: string[] = [];
    configure({ onSuccess: ({ label }) => labels.push(label) });
    await retriable(async function load() {})();
    await retriable(async () => undefined).call(Object.create(null));
    await retriable(async () => undefined, { label: 'mine' })();
    await retriable(async function load() {}).call(new (class {})());
    await retry(() => 1);
    expect(labels).to.deep.equal(['load', 'retriable', 'mine', 'load', 'retry']);
  });

  it('wins no more probes by being wrapped anew', async () => {
    const [circuit, remote] = [new Circuit({ resetAfter: 10 }), service(() => sleep(5))];
    circuit.open();
    await clock.tick(10);
    for (let i = 0; i < 3; i++) track(retriable(async () => remote(), { circuit })());
    expect(remote.times).to.have.length(1);
  });

  it('refuses bad input at once', () => {
    expectRefused(() => retriable(5 as never), 'retriable(): the first argument cannot be 5');
    expectRefused(() => retriable(() => 1, { attempts: 0 }), 'retriable(): attempts');
  });
});

describe('currentAttempt', () => {
  it('throws outside an attempt and after an await, naming both mends', async () => {
    expectRefused(currentAttempt, 'read it first', "enableAsyncContext() from 'steadycall/node'");
    expectConfigError(
      await rejection(retry(() => Promise.resolve().then(currentAttempt))),
      'currentAttempt(): no attempt is running',
    );
  });

  it('gives the innermost attempt, and the outer one again afterwards', async () => {
    const inner = retriable(() => currentAttempt().remaining);
    const [nested, outer] = await retry(() => [inner(), currentAttempt().remaining], { within: '1h' });
    expect([nested, Number.isFinite(outer)]).to.deep.equal([Infinity, true]);
  });
});

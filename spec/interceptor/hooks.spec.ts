import { expect } from 'chai';
import sinon from 'sinon';
import { RetryError, retriable, retry } from '../../lib/index.js';
import { errorWith, failing, never, rejection, service, sleep, useFakeClock } from '../support/index.js';

const HOOKS = ['onError', 'onRetry', 'onSuccess', 'onGiveUp', 'onFinally'];

describe('hooks', () => {
  const clock = useFakeClock();

  async function story(remote, policy = {}) {
    const lines: string[] = [];
    const note = (name) => (info) => {
      lines.push(
        [
          name,
          info.attempt,
          `${info.elapsed}ms`,
          info.error?.message ?? info.result,
          info.delay ?? info.reason,
        ]
          .join(' ')
          .trim(),
      );
    };
    const hooks = Object.fromEntries(HOOKS.map((name) => [name, note(name)]));
    const { error } = await clock.run(retry(remote, { backoff: 10, extends: hooks, ...policy }));
    return error ? [...lines, `threw ${error.message}`] : lines;
  }

  it('follow a call that succeeds', async () => {
    expect(
      await story(service(new Error('a'), 'bad', 'ok'), { retryOnResult: (result) => result === 'bad' }),
    ).to.deep.equal([
      'onError 1 0ms a',
      'onRetry 1 0ms a 10',
      'onError 2 10ms bad',
      'onRetry 2 10ms bad 10',
      'onSuccess 3 20ms ok',
      'onFinally 3 20ms ok',
    ]);
  });

  it('follow a call that gives up, the last failure included', async () => {
    expect(await story(failing(), { attempts: 2 })).to.deep.equal([
      'onError 1 0ms boom',
      'onRetry 1 0ms boom 10',
      'onError 2 10ms boom',
      'onGiveUp 2 10ms boom attempts',
      'onFinally 2 10ms boom',
      'threw boom',
    ]);
  });

  it('leave out onError for an error that is not retriable', async () => {
    expect(await story(failing(), { retryOn: TypeError })).to.deep.equal([
      'onGiveUp 1 0ms boom not-retriable',
      'onFinally 1 0ms boom',
      'threw boom',
    ]);
    expect((await story(service(errorWith({ name: 'AbortError' }))))[0]).to.equal(
      'onGiveUp 1 0ms boom cancelled',
    );
  });

  for (const name of [...HOOKS, 'fallback', 'wrapError']) {
    it(`give ${name}, on its own, the time since the call began`, async () => {
      const hook = sinon.spy();
      const remote = () =>
        sleep(30).then(name === 'onSuccess' || name === 'onFinally' ? service(1) : failing());
      await clock.tick(5);
      await clock.run(retry(remote, { attempts: name === 'onRetry' ? 2 : 1, [name]: hook }));
      expect(hook.args.map(([{ elapsed }]) => elapsed)).to.deep.equal([30]);
    });
  }

  it('finish a 100 ms onRetry before attempt 2 starts', async () => {
    const remote = service(new Error(), 1);
    await clock.run(retry(remote, { backoff: 10, onRetry: () => sleep(100) }));
    expect(remote.times).to.deep.equal([0, 110]);
  });

  for (const name of ['onError', 'onRetry']) {
    it(`end the call with the error of an ${name} that rejects, with no fallback`, async () => {
      const lines = await story(failing(), {
        [name]: () => Promise.reject(new Error('bug')),
        fallback: () => 1,
        within: 500,
      });
      expect(lines.slice(-3)).to.deep.equal([
        'onGiveUp 1 0ms bug not-retriable',
        'onFinally 1 0ms bug',
        'threw bug',
      ]);
      expect(performance.now()).to.equal(0);
    });
  }

  for (const [name, remote] of [
    ['onSuccess', () => 1],
    ['onGiveUp', () => Promise.reject(new Error())],
    ['onFinally', () => 1],
  ] as const) {
    it(`end the call with the error of an ${name} that throws, and still run onFinally`, async () => {
      const lines = await story(remote, { attempts: 1, [name]: sinon.stub().throws(new Error('bug')) });
      expect(lines.filter((line) => line.startsWith('onFinally'))).to.have.length(1);
      expect(lines.at(-1)).to.equal('threw bug');
    });
  }
});

describe('giving up', () => {
  const clock = useFakeClock();

  it('runs the fallback once, between onGiveUp and onFinally, with this and the failure', async () => {
    const [error, instance, order] = [new Error('boom'), {}, [] as unknown[]];
    const load = retriable(async (_id) => service(error)(), {
      backoff: 10,
      label: 'load',
      wrapError: true,
      onGiveUp: () => order.push('onGiveUp'),
      onFinally: () => order.push('onFinally'),
      async fallback(failure) {
        await sleep(5);
        return order.push(this === instance, failure);
      },
    });
    expect(await clock.run(load.call(instance, 7))).to.deep.equal({ value: 3, at: 25 });
    const failure = {
      label: 'load',
      attempt: 3,
      elapsed: 20,
      error,
      result: undefined,
      args: [7],
      instance,
      reason: 'attempts',
    };
    expect(order).to.deep.equal(['onGiveUp', true, failure, 'onFinally']);
  });

  it('falls back on a deadline and on an unwanted result, but not on an error that is not retriable', async () => {
    const fallback = ({ reason, result }) => [reason, result];
    expect((await clock.run(retry(never, { within: 5, fallback }))).value).to.deep.equal([
      'deadline',
      undefined,
    ]);
    expect(await retry(() => 4, { attempts: 1, retryOnResult: Boolean, fallback })).to.deep.equal([
      'attempts',
      4,
    ]);
    expect(
      (await rejection(retry(failing(), { retryOn: TypeError, fallback, wrapError: true }))).message,
    ).to.equal('boom');
  });

  it('does not retry a fallback that fails', async () => {
    const spare = service(new Error('spare'));
    expect((await rejection(retry(failing(), { backoff: 0, fallback: spare }))).message).to.equal('spare');
    expect(spare.times).to.have.length(1);
  });

  it('wraps the last 10 errors in a RetryError', async () => {
    const errors = Array.from({ length: 12 }, (_, i) => new Error(`${i}`));
    const { error } = await clock.run(
      retry(service(...errors), { attempts: 12, backoff: 10, wrapError: true }),
    );
    expect(error).to.be.instanceOf(RetryError).and.include({
      cause: errors[11],
      attempts: 12,
      elapsed: 110,
      message: 'retry gave up after 12 attempts (attempts): Error: 11',
    });
    expect(error.errors).to.deep.equal(errors.slice(2));
  });

  it('wraps an unwanted result too, without showing it', async () => {
    const error = await rejection(
      retry(() => 'secret', { attempts: 1, retryOnResult: Boolean, wrapError: true }),
    );
    expect(error).to.deep.include({
      message: 'retry gave up after 1 attempt (attempts): unwanted result',
      errors: [],
    });
  });

  it('throws what a wrapError function gives', async () => {
    const wrapError = async ({ error, reason }) => new TypeError(`${reason} ${error.message}`);
    expect(await rejection(retry(failing(), { attempts: 1, wrapError })))
      .to.be.instanceOf(TypeError)
      .and.include({ message: 'attempts boom' });
  });
});

import assert from 'node:assert/strict';
import { expect } from 'chai';
import sinon from 'sinon';
import { Circuit, backoff, bulkhead, explain, overrides, retriable, retry } from '../../lib/index.js';
import { failing, fakeLogger, rejection, service } from '../support/index.js';

describe('two overrides(), compared in a test', () => {
  const hook = () => undefined;
  const { signal } = new AbortController();
  const logger = fakeLogger();
  const pool = bulkhead({ limit: 1 });
  const makers = [
    () => ({}),
    () => ({ attempts: 1 }),
    () => ({ attempts: 9 }),
    () => ({ attempts: 1, timeout: '1s' }),
    () => ({ timeout: null }),
    () => ({ backoff: 10 }),
    () => ({ backoff: [10] }),
    () => ({ backoff: backoff.exponential(10) }),
    () => ({ backoff: backoff.exponential(10, { max: 50 }) }),
    () => ({ retryOn: [503, /busy/, { code: ['E1'], error: TypeError }] }),
    () => ({ retryOn: ['503', /busy/, { code: ['E1'], error: TypeError }] }),
    () => ({ onRetry: hook }),
    () => ({ onError: hook }),
    () => ({ signal, logger, bulkhead: pool }),
    () => ({ extends: 'patient' }),
    () => ({ extends: { attempts: 1 } }),
  ];

  for (const [form, make] of Object.entries({
    bare: overrides,
    frozen: (options) => Object.freeze(overrides(options)),
    spread: (options) => ({ page: 1, ...overrides(options) }),
  })) {
    it(`are equal if their options are, and only then: ${form}`, () => {
      for (const one of makers) {
        for (const other of makers) {
          const check = one === other ? assert.deepEqual : assert.notDeepEqual;
          check(make(one()), make(other()));
        }
      }
    });
  }

  it('are equal whatever the order and the spelling of their options', () => {
    expect(overrides({ attempts: 1, timeout: '1s' })).to.deep.equal(
      overrides({ timeout: 1000, attempts: 1 }),
    );
  });

  it("are told apart by sinon's spies", () => {
    const spy = sinon.spy();
    spy(overrides({ attempts: 1 }));
    expect([1, 9].map((attempts) => spy.calledWith(overrides({ attempts })))).to.deep.equal([true, false]);
  });

  it('stay equal while many others come and go', () => {
    const first = { ...overrides({ attempts: 1 }) };
    for (let within = 1; within < 5000; within++) {
      assert.notDeepEqual({ ...overrides({ within }) }, first);
      if (within % 900 === 0) assert.deepEqual({ ...overrides({ attempts: 1 }) }, first);
    }
  });
});

describe('several overrides() in one object', () => {
  async function attemptsUnder(...policies) {
    const remote = failing();
    const options = Object.assign({}, ...policies.map(overrides));
    await rejection(retriable(remote, { backoff: 0 })(options));
    return remote.times.length;
  }

  it('apply in the order of spreading, even if one repeats an earlier one', async () => {
    expect(await attemptsUnder({ attempts: 1 }, { attempts: 5 })).to.equal(5);
    expect(await attemptsUnder({ attempts: 1 }, { extends: { attempts: 5 } })).to.equal(5);
    expect(
      await attemptsUnder({ attempts: 1 }, { attempts: 5, timeout: '1m' }, { attempts: 1 }, {}),
    ).to.equal(1);
  });

  it('keep the two halves of retryFor together', async () => {
    const remote = service(...Array(5).fill(new Error('boom')), 'ok');
    const options = { ...overrides({ attempts: 1 }), ...overrides({ onRetry: () => 0, retryFor: '1m' }) };
    expect(await retriable(remote, { backoff: 0 })(options)).to.equal('ok');
  });

  it('add up their hooks', async () => {
    const hooks = [sinon.spy(), sinon.spy()];
    await attemptsUnder(...hooks.map((onGiveUp) => ({ onGiveUp })));
    expect(hooks.map(({ callCount }) => callCount)).to.deep.equal([1, 1]);
  });
});

describe('overrides() in the wrong place', () => {
  it('warns where it is given as options', async () => {
    const warn = sinon.stub(console, 'warn');
    const once = overrides({ attempts: 1 }) as never;
    await retry(() => 1, once);
    await retry(() => 1, once);
    await new Circuit().run(() => 1, once);
    explain(once);
    expect(warn.args.map(([line]) => /\S+(?= ignores overrides)/.exec(line)?.[0])).to.deep.equal([
      'retry()',
      'run()',
      'explain()',
    ]);
  });

  it('warns where it is not the last argument', async () => {
    const warn = sinon.stub(console, 'warn');
    const get = retriable(async (..._args) => 1);
    overrides({ attempts: 1 });
    await get('id');
    expect(warn.args).to.deep.equal([]);
    await get(overrides({ attempts: 1 }), undefined);
    expect(warn.args.join()).to.include('unless it is the last argument');
  });
});

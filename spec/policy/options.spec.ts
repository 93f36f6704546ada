import { expect } from 'chai';
import sinon from 'sinon';
import { configure, explain, policyOf, retry } from '../../lib/index.js';
import { expectRefused } from '../support/index.js';

describe('option checks', () => {
  const refused = (options, ...parts) => expectRefused(() => configure(options), ...parts);

  it('name the place, the option, the value and the mend', () => {
    refused(
      { attempts: 0 },
      'configure(): attempts cannot be 0; it counts the first call, so give 1 for no retries.',
    );
    refused({ attempts: '3' }, "attempts cannot be '3'; it is text, so convert it with Number().");
    for (const attempts of [1.5, -1, NaN])
      refused({ attempts }, `attempts cannot be ${attempts}; give a whole number from 1`);
    refused({ timeout: '500' }, "timeout cannot be '500'; add a unit");
    refused({ maxRetryAfter: true }, 'maxRetryAfter cannot be true');
    refused(
      { signal: new AbortController() },
      'signal cannot be an object; give an AbortSignal, such as controller.signal',
    );
    refused({ fallback: 0 }, 'fallback cannot be 0; give a function');
    refused({ onRetry: [() => 1, 2] }, 'onRetry[1] cannot be 2; give a function');
    refused({ onRetry: Array(10_001) }, 'give at most 10000 items');
    refused({ label: 'x'.repeat(1001) }, `label cannot be '${'x'.repeat(60)}…'`, 'at most 1000 characters');
    refused({ budget: { ratio: 1 } }, 'make one with retryBudget()');
    refused({ bulkhead: 10 }, 'make one with bulkhead({ limit })');
    for (const flag of ['enabled', 'unref', 'sync', 'propagate', 'wrapError'])
      refused({ [flag]: 'false' }, `${flag} cannot be 'false'; give true or false`);
  });

  it("know other libraries' names for an option", () => {
    const mends = {
      'use attempts, which counts the first call': [
        'retries',
        'maxRetries',
        'maxAttempts',
        'tries',
        'max_attempts',
        'attempt',
      ],
      'use within': ['deadline', 'maxRetryTime', 'maxElapsedTime'],
      "use backoff, as in backoff.exponential('200ms'": [
        'delay',
        'retryDelay',
        'minTimeout',
        'factor',
        'jitter',
        'interval',
      ],
      'use retryOn': ['shouldRetry', 'retryIf', 'retry_on'],
      'use onError': ['onFailedAttempt'],
      'give it to @CircuitMethod, or inside circuit': ['trip', 'resetAfter'],
      'use backoff.': ['backOff'],
      'use timeout': ['timeouts'],
      'use extends': ['extend'],
      'use circuit': ['circuits'],
      'the options are attempts, retryFor,': ['colour', 'toString', 'retriesLeft', 'subtries'],
    };
    for (const [mend, keys] of Object.entries(mends)) {
      for (const key of keys) refused({ [key]: 3 }, `configure(): unknown option '${key}' (3); ${mend}`);
    }
    refused({ retries: undefined }, "unknown option 'retries'");
    refused(JSON.parse('{ "__proto__": {} }'), "unknown option '__proto__'");
  });

  it('want an options object or a name', () => {
    refused(3, 'the policy cannot be 3; give an options object');
    refused([{}], 'the policy cannot be a list of 1');
    refused(Promise.resolve({}), 'await it first');
    refused(' ', "the policy name cannot be ' '");
    refused({ extends: [5] }, 'extends[0] cannot be 5; give an options object');
  });

  it('keep control characters out of their messages', () => {
    refused({ timeout: 'a\n\u001b[2J' }, "'a\\n\\u001b[2J'");
  });

  it('ignore inherited keys', () => {
    expect(explain(Object.create({ attempts: 9, colour: 1 })).attempts).to.equal(3);
  });

  it('leave the options as they were after a refusal', () => {
    refused({ attempts: 9, timeout: 0 });
    expect(explain().attempts).to.equal(3);
  });
});

describe('configure', () => {
  it('merges into earlier calls, the circuit key by key', () => {
    configure({ attempts: 5, timeout: 10, circuit: { trip: 2, probes: 3 } });
    configure({ timeout: 20, circuit: { probes: 4, trip: undefined } });
    configure({ circuit: { resetAfter: 7 } });
    expect(policyOf(Object)).to.deep.include({
      attempts: 5,
      timeout: 20,
      circuit: { trip: 2, probes: 4, resetAfter: 7, maxKeys: 10_000 },
    });
    configure({ attempts: null, circuit: { trip: null } });
    expect([
      policyOf(Object).attempts,
      policyOf(Object).circuit.trip,
      policyOf(Object).circuit.probes,
    ]).to.deep.equal([3, 5, 4]);
  });

  it('adds hooks up, but not when a call merely repeats an earlier one', async () => {
    const [first, second] = [sinon.spy(), sinon.spy()];
    for (const onSuccess of [first, first, second, [second, first]]) configure({ onSuccess });
    await retry(() => 1);
    expect([first.callCount, second.callCount]).to.deep.equal([2, 2]);
  });

  it('keeps the circuit settings of an earlier call that a later one leaves out', () => {
    configure({ circuit: { trip: 2 } });
    configure({ circuit: { probes: 3 } });
    expect(policyOf(Object).circuit).to.include({ trip: 2, probes: 3 });
  });

  it('keeps the hooks of an earlier call unless a later one lists the very same', () => {
    const [a, b, c] = [() => 'a', () => 'b', () => 'c'];
    for (const onRetry of [[a, b], [a, b], [a, c], [a]]) configure({ onRetry });
    expect(policyOf(Object).onRetry).to.deep.equal([a, b, a, c, a]);
  });

  it('replaces loggers rather than adding them up', () => {
    const logger = { warn: () => 1 };
    configure({ logger: console, attempts: 2 });
    configure({ logger });
    expect(policyOf(Object).logger).to.equal(logger);
  });

  it('keeps what an earlier call extended', () => {
    configure({ extends: { attempts: 8 } });
    configure({ extends: { timeout: 5 } });
    expect(policyOf(Object)).to.include({ attempts: 8, timeout: 5 });
  });

  it('can be repeated without end, though hooks cannot pile up past 1000', () => {
    for (let i = 1; i <= 1100; i++)
      configure({ attempts: i, onRetry: i % 2 ? () => i : null, circuit: { trip: i } });
    for (let i = 1; i < 1000; i++) configure({ onError: () => i });
    expectRefused(
      () => configure({ onError: () => 0 }),
      'configure(): 1000 earlier calls are still in force',
    );
  });
});

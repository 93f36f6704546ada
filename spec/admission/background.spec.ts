import { expect } from 'chai';
import sinon from 'sinon';
import {
  Circuit,
  CircuitOpenError,
  ThrottledError,
  adaptivePolicy,
  bulkhead,
  explain,
} from '../../lib/index.js';
import { httpPolicy, policyFromEnv, rateLimit, retriable, retry } from '../../lib/index.js';
import { skipWaits } from '../../lib/testing/index.js';
import { errorWith, service, sleep, track, useFakeClock } from '../support/index.js';

const background = true;
const unavailable = () => errorWith({ status: 503 });

describe('a background call', () => {
  const clock = useFakeClock();

  function opened(options = {}) {
    const circuit = new Circuit({ resetAfter: 1000, ...options });
    circuit.open();
    return circuit;
  }

  it('waits for a full bulkhead, and for a limit whose queue or maxWait would refuse it', async () => {
    for (const gate of [
      { bulkhead: bulkhead({ limit: 1 }) },
      { rateLimit: rateLimit({ limit: 1, per: 100, queue: 0 }) },
      { rateLimit: rateLimit({ limit: 1, per: 100, maxWait: 0 }) },
    ]) {
      const began = performance.now();
      const calls = Promise.all([1, 2, 3].map(() => retry(() => sleep(100), { ...gate, background })));
      expect((await clock.run(calls)).at).to.equal(began + 300);
    }
  });

  for (const name of ['bulkhead', 'rateLimit']) {
    it(`lets others go first at a ${name}, but has one turn in ten, and takes none of their places`, async () => {
      const gate =
        name === 'bulkhead' ? bulkhead({ limit: 1, queue: 20 }) : rateLimit({ limit: 1, per: 10, queue: 20 });
      let order = '';
      const call = (mark) =>
        track(retry(() => ((order += mark), sleep(10)), { [name]: gate, background: mark === 'b' }));
      for (const mark of 'b'.repeat(30) + 'f'.repeat(20)) call(mark);
      await clock.tick(1000);
      expect(order).to.equal(`b${'f'.repeat(9)}b${'f'.repeat(9)}bff${'b'.repeat(27)}`);
    });
  }

  it('waits for an open circuit, and for its probe, at no cost in attempts', async () => {
    const policy = { circuit: opened(), attempts: 1, background };
    const calls = [1, 2, 3].map(() => track(retry(() => sleep(10), policy)));
    await clock.tick(2000);
    expect(calls.map(({ error, at }) => error ?? at)).to.deep.equal([1010, 1020, 1020]);
  });

  it('is retried through a circuit that its own failure has opened', async () => {
    const policy = { circuit: new Circuit({ trip: 1, resetAfter: 5000 }), background };
    expect(await clock.run(retry(service(unavailable(), 'ok'), policy))).to.deep.equal({
      value: 'ok',
      at: 5000,
    });
  });

  it('goes on at once when the circuit is closed by hand, and is refused when it is isolated', async () => {
    const circuits = [opened(), opened()];
    const calls = circuits.map((circuit) => track(retry(async () => 'ok', { circuit, background })));
    await clock.tick(100);
    circuits[0]?.close();
    circuits[1]?.isolate();
    await clock.tick(0);
    expect(calls.map(({ value, error, at }) => [value ?? error.name, at])).to.deep.equal([
      ['ok', 100],
      ['CircuitOpenError', 100],
    ]);
  });

  it('ends after five minutes with no success, and a later job waits afresh', async () => {
    const policy = { circuit: opened({ resetAfter: 7000 }), attempts: Infinity, backoff: 0, background };
    for (const began of [0, 3_900_000]) {
      const call = track(retry(service(unavailable()), policy));
      await clock.tick(3_900_000);
      expect(call.error).to.be.instanceOf(CircuitOpenError);
      expect(call.at).to.equal(began + 300_000);
    }
  });

  it('ends at its own within', async () => {
    const { error, at } = await clock.run(
      retry(async () => 1, { circuit: opened(), within: 300, background }),
    );
    expect([error.name, at]).to.deep.equal(['TimeoutError', 300]);
  });

  it('sits out a stated wait of up to an hour, unless maxRetryAfter is given', async () => {
    const outcome = async (seconds, more = {}) => {
      const method = service(errorWith({ status: 429, headers: { 'retry-after': `${seconds}` } }), 'ok');
      const call = track(retry(method, { background, ...more }));
      await clock.tick(4_000_000);
      return call.value ?? call.error.status;
    };
    expect([
      await outcome(3600),
      await outcome(3601),
      await outcome(61, { maxRetryAfter: '1m' }),
    ]).to.deep.equal(['ok', 429, 429]);
    expect(explain({ background, attempts: 2, timeout: 1 }).worstCaseWithHints).to.be.above(3_600_000);
  });

  it('has its wait for a circuit skipped by skipWaits()', async () => {
    skipWaits();
    const policy = { circuit: opened({ resetAfter: 60_000 }), background };
    expect(await Promise.all([1, 2].map((item) => retry(async () => item, policy)))).to.deep.equal([1, 2]);
  });

  it('is never a synchronous one', () => {
    expect(retriable(() => 1, { circuit: opened(), background })).to.throw(CircuitOpenError);
  });
});

describe('MAX_WAIT in the environment', () => {
  const clock = useFakeClock();
  const fromEnv = (text: string) => policyFromEnv({ PAY_MAX_WAIT: text }, 'PAY');

  it('is the maxWait of adaptivePolicy(), given to it, spread over it or extended', async () => {
    const outcomes = async (text) => {
      const policies = [
        adaptivePolicy(fromEnv(text)),
        { ...adaptivePolicy(), ...fromEnv(text) },
        adaptivePolicy({ extends: fromEnv(text) }),
      ];
      const calls = policies.map((policy) => {
        const quota = { ...policy, rateLimit: rateLimit({ limit: 1, per: 100, queue: 0 }) };
        return track(Promise.all([1, 2].map(() => retry(async () => 1, quota))));
      });
      await clock.tick(200);
      return calls.map(({ error }) => error instanceof ThrottledError);
    };
    expect([await outcomes('unlimited'), await outcomes('5s')]).to.deep.equal([
      Array(3).fill(false),
      Array(3).fill(true),
    ]);
  });

  it('only warns where it is wrong, or nothing uses it', async () => {
    const warn = sinon.stub(console, 'warn');
    expect(
      policyFromEnv({ PAY_MAX_WAIT: '500', PAY_MAX_WAIT_MS: '500', PAY_BACKGROUND: 'blue' }, 'PAY'),
    ).to.deep.equal({});
    expect(await retriable(async () => 'ok', httpPolicy(fromEnv('5s')))()).to.equal('ok');
    expect(warn.args.map(([line]) => /It is ignored|only adaptivePolicy/.exec(line)?.[0])).to.deep.equal([
      ...Array(3).fill('It is ignored'),
      'only adaptivePolicy',
    ]);
  });
});

import { expect } from 'chai';
import sinon from 'sinon';
import {
  CircuitMethod,
  Circuit,
  CircuitOpenError,
  Retriable,
  RetryDefaults,
  ThrottledError,
  TimeoutError,
  adaptivePolicy,
  circuitOf,
  configure,
  httpPolicy,
  policyFromEnv,
  rateLimit,
  retriable,
  retry,
} from '../../lib/index.js';
import { errorWith, never, rejection, sleep, track, useFakeClock } from '../support/index.js';

describe("an app's own MAX_WAIT and BACKGROUND variables", () => {
  const clock = useFakeClock();
  const fromEnv = () => policyFromEnv({ DB_MAX_WAIT: '5s', DB_BACKGROUND: 'on', DB_TIMEOUT: '1s' }, 'DB');
  const copies = {
    'as they are': (policy) => policy,
    structuredClone,
    JSON: (policy) => JSON.parse(JSON.stringify(policy)),
    entries: (policy) => Object.fromEntries(Object.entries(policy)),
  };
  const uses = {
    retry: (policy) => retry(never, { ...policy, attempts: 1 }),
    httpPolicy: (policy) => retry(never, httpPolicy({ ...policy, attempts: 1 })),
    adaptivePolicy: (policy) => retry(never, adaptivePolicy({ ...policy, attempts: 1 })),
    run: (policy) => new Circuit().run(never, policy),
    CircuitMethod(policy) {
      class Database {
        @CircuitMethod(policy)
        async query() {
          return never();
        }
      }
      return new Database().query();
    },
  };

  for (const [how, copy] of Object.entries(copies)) {
    it(`leave the other options working: ${how}`, async () => {
      sinon.stub(console, 'warn');
      for (const [name, use] of Object.entries(uses)) {
        const call = track(use(copy(fromEnv())));
        await clock.tick(1000);
        expect(call.error, name).to.be.instanceOf(TimeoutError);
      }
    });
  }

  it('do not make run() wait for an open circuit', async () => {
    sinon.stub(console, 'warn');
    const circuit = new Circuit();
    circuit.open();
    expect(await rejection(circuit.run(never, fromEnv()))).to.be.instanceOf(CircuitOpenError);
  });

  it('can still be the maxWait of a rate limit', async () => {
    const limit = rateLimit({ limit: 1, per: '1m', ...policyFromEnv({ DB_MAX_WAIT: '5s' }, 'DB') });
    const call = retriable(async () => 'ok', { rateLimit: limit });
    await call();
    expect(await rejection(call())).to.be.instanceOf(ThrottledError);
  });
});

describe('MAX_WAIT=off', () => {
  const clock = useFakeClock();
  const fromEnv = (text) => policyFromEnv({ PAY_MAX_WAIT: text }, 'PAY');

  /** Takes 20 calls a second, and throttles the rest. */
  function slowService() {
    let second = -1;
    let taken = 0;
    return async () => {
      const current = Math.floor(performance.now() / 1000);
      taken = current === second ? taken + 1 : 1;
      second = current;
      if (taken > 20) throw errorWith({ status: 429 });
      await sleep(10);
    };
  }

  function configured(policy, remote) {
    @RetryDefaults(adaptivePolicy({ timeout: '1s', maxWait: '1s' }))
    class Payments {
      @Retriable()
      async charge() {
        return remote();
      }
    }
    const payments = new Payments();
    configure(payments, policy);
    return payments;
  }

  async function refusalsOf(call) {
    const calls = Array.from({ length: 400 }, () => track(call()));
    await clock.tick(3000);
    calls.push(...Array.from({ length: 50 }, () => track(call())));
    await clock.tick(1000);
    return calls.filter(({ error }) => error instanceof ThrottledError).length;
  }

  it('refuses no call for a backlog, wherever the variable is given', async () => {
    for (const text of ['1s', 'off', 'None']) {
      const payments = configured(structuredClone(fromEnv(text)), slowService());
      const counts = [
        await refusalsOf(() => payments.charge()),
        await refusalsOf(retriable(slowService(), adaptivePolicy({ timeout: '1s', ...fromEnv(text) }))),
      ];
      const hasRefused = text === '1s';
      expect(
        counts.map((count) => count > 0),
        text,
      ).to.deep.equal([hasRefused, hasRefused]);
    }
  });

  it('leaves an open circuit refusing', async () => {
    const payments = configured(fromEnv('off'), slowService());
    circuitOf(payments).open();
    expect(await rejection(payments.charge())).to.be.instanceOf(CircuitOpenError);
  });
});

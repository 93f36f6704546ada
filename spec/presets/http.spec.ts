import { expect } from 'chai';
import {
  Circuit,
  CircuitMethod,
  Retriable,
  RetryDefaults,
  backoff,
  circuitOf,
  definePolicy,
  explain,
  httpPolicy,
  isTransient,
  policyOf,
  retry,
  retryBudget,
  type Policy,
} from '../../lib/index.js';
import { reset as resetHelpers } from '../../lib/testing/index.js';
import {
  errorWith,
  expectRefused,
  failing,
  freshName,
  never,
  rejection,
  service,
  useFakeClock,
} from '../support/index.js';

const reset = () => errorWith({ code: 'ECONNRESET' });
const reply = (status: number) => () => new Response(null, { status });

function clientWith(policy: Policy) {
  @RetryDefaults(policy)
  class Client {
    @Retriable()
    @CircuitMethod()
    async get(request) {
      return request();
    }
  }
  return new Client();
}

/** How many failures open the circuit, after so many successes. */
async function failuresToOpen(options: Policy, successes = 0, fail: unknown = reset()) {
  const client = clientWith(httpPolicy({ attempts: 1, ...options }));
  for (let call = 0; call < successes; call++) await client.get(reply(200));
  for (let failures = 1; failures <= 100; failures++) {
    await Promise.allSettled([client.get(service(fail))]);
    if (circuitOf(client).state === 'open') return failures;
  }
  return Infinity;
}

describe('httpPolicy', () => {
  const clock = useFakeClock();

  describe('by default', () => {
    const requestsFor = async (step: unknown) => {
      const request = service(step);
      await clock.run(clientWith(httpPolicy()).get(request));
      return request.times.length;
    };

    it('retries transient errors and responses', async () => {
      for (const step of [reset(), errorWith({ status: 503 }), reply(503), reply(429)]) {
        expect(await requestsFor(step)).to.equal(3);
      }
    });

    it('retries no bug, lasting failure or data', async () => {
      for (const step of [new TypeError('bug'), reply(404), reply(501), reply(200), { status: 503 }]) {
        expect(await requestsFor(step)).to.equal(1);
      }
    });

    it('gives each attempt 10 s, and retries a timeout', async () => {
      const request = service(never, 'ok');
      const call = clientWith(httpPolicy({ backoff: 0 })).get(request);
      expect(await clock.run(call)).to.deep.equal({ value: 'ok', at: 10_000 });
    });

    it('opens the circuit at 80% of the last 50 calls, and of no fewer than 20', async () => {
      expect(await failuresToOpen({})).to.equal(20);
      expect(await failuresToOpen({}, 6)).to.equal(24);
      expect(await failuresToOpen({}, 100)).to.equal(40);
    });

    it('counts only transient errors and responses against the circuit', async () => {
      expect(await failuresToOpen({}, 0, reply(503))).to.equal(20);
      expect(await failuresToOpen({}, 0, reply(404))).to.equal(Infinity);
      expect(await failuresToOpen({}, 0, new TypeError('bug'))).to.equal(Infinity);
    });

    it("has a budget that reset() refills, so that a user's tests do not depend on their order", async () => {
      const policy = httpPolicy({ backoff: 0 });
      for (let test = 0; test < 8; test++) {
        const down = service(reset());
        for (let call = 0; call < 2; call++) await rejection(retry(down, policy));
        expect(down.times).to.have.length(6);
        resetHelpers();
      }
    });

    it('has a budget that explain() owns up to, if it can end a call that has it to itself', () => {
      expect(String(explain(httpPolicy({ retryFor: '1m' })))).to.match(
        /^unlimited.*; the retry budget can end it sooner$/,
      );
      expect(String(explain(httpPolicy({ attempts: 11 })))).to.not.include('budget');
      expect(String(explain(httpPolicy({ attempts: 12 })))).to.include('budget');
      expect(String(explain({ budget: retryBudget() }))).to.include('budget');
      expect(String(explain({ budget: retryBudget(), attempts: 1 }))).to.not.include('budget');
    });

    it('has a fresh budget each time, which all users of the result share', async () => {
      const retriesUnder = async (policy) => {
        const down = service(reset());
        await rejection(retry(down, { ...policy, attempts: 100, backoff: 0 }));
        return down.times.length - 1;
      };
      const policy = httpPolicy();
      expect(await retriesUnder(policy)).to.equal(10);
      expect(await retriesUnder(policy)).to.equal(0);
      expect(await retriesUnder(httpPolicy())).to.equal(10);
    });
  });

  describe('with options', () => {
    const inForce = (options: Policy) => policyOf(clientWith(httpPolicy(options)));

    it('lays them over its own', () => {
      const budget = retryBudget();
      const policy = inForce({ timeout: '2s', attempts: 5, budget });
      expect(policy).to.include({ timeout: 2000, attempts: 5, budget, retryOn: isTransient });
    });

    it('lays circuit settings over its own, key by key', async () => {
      expect(await failuresToOpen({ circuit: { trip: 2 } }, 0, reply(503))).to.equal(2);
      expect(await failuresToOpen({ circuit: { resetAfter: '1m' } })).to.equal(20);
    });

    it('keeps its own for undefined', async () => {
      expect(inForce({ timeout: undefined }).timeout).to.equal(10_000);
      expect(await failuresToOpen({ circuit: { trip: undefined } })).to.equal(20);
    });

    it('restores the built-in value for null', async () => {
      expect(inForce({ timeout: null, budget: null })).to.not.have.any.keys('timeout', 'budget');
      expect(await failuresToOpen({ circuit: { trip: null } })).to.equal(5);
      expect(await failuresToOpen({ circuit: null }, 0, new TypeError('bug'))).to.equal(5);
    });

    it('puts what they extend between its own and them', async () => {
      const name = freshName();
      definePolicy(name, { timeout: '3s', attempts: 7, circuit: { trip: 3 } });
      expect(inForce({ extends: name, attempts: 2 })).to.include({
        timeout: 3000,
        attempts: 2,
        retryOn: isTransient,
      });
      expect(inForce({ extends: [name, { timeout: '4s' }] })).to.include({ timeout: 4000, attempts: 7 });
      expect(await failuresToOpen({ extends: name }, 0, reply(503))).to.equal(3);
      expect(await failuresToOpen({ extends: name, circuit: { trip: 4 } })).to.equal(4);
      expect(await failuresToOpen({ extends: { within: '1m' } })).to.equal(20);
    });

    it('leaves them as they were', () => {
      const options = Object.freeze({ timeout: '2s', circuit: Object.freeze({ trip: 2 }) });
      expect(httpPolicy(options).circuit).to.not.equal(options.circuit);
      expect(options).to.deep.equal({ timeout: '2s', circuit: { trip: 2 } });
    });

    it('refuses bad ones at once', () => {
      expectRefused(() => httpPolicy({ timeout: '5' }), 'httpPolicy(): timeout', 'add a unit');
      expectRefused(() => httpPolicy({ retries: 3 } as never), 'httpPolicy()', 'attempts');
      expectRefused(() => httpPolicy('fast' as never), 'httpPolicy(): options', 'give an options object');
      expectRefused(() => httpPolicy({ circuit: new Circuit() as never }), 'httpPolicy(): circuit');
    });
  });

  describe('where no circuit is in use', () => {
    const options = { backoff: backoff.constant(0), circuit: { trip: 1 } };

    it('can be given to retry()', async () => {
      for (const policy of [httpPolicy(options), httpPolicy({ ...options, extends: { attempts: 3 } })]) {
        expect(await retry(service(reset(), reply(503), 'ok'), policy)).to.equal('ok');
      }
    });

    it('can be given to @Retriable', async () => {
      const request = service(reset(), reply(503), 'ok');
      class Client {
        @Retriable(httpPolicy(options))
        async get() {
          return request();
        }
      }
      expect(await new Client().get()).to.equal('ok');
    });

    it('can be named, and extended', async () => {
      const name = freshName();
      definePolicy(name, httpPolicy(options));
      expect(await retry(service(reset(), 'ok'), name)).to.equal('ok');
      const bug = failing();
      await rejection(retry(bug, { extends: httpPolicy(options) }));
      expect(bug.times).to.deep.equal([0]);
    });
  });
});

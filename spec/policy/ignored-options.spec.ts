import { expect } from 'chai';
import sinon from 'sinon';
import {
  Circuit,
  CircuitMethod,
  Resilient,
  Retriable,
  RetryDefaults,
  adaptivePolicy,
  cache,
  configure,
  decorate,
  definePolicy,
  guardedFetch,
  hedge,
  httpPolicy,
  overrides,
  policyFromEnv,
  policyOf,
  retriable,
  retry,
} from '../../lib/index.js';
import { freshName, runScript, useFakeClock } from '../support/index.js';

const env = (variables) => policyFromEnv(variables, 'PAY');

/** An instance with a method for each entry of `decorators`. */
function client(decorators, defaults = {}) {
  class Payments {
    async charge(_options?) {}
    async refund() {}
    async *list() {}
  }
  RetryDefaults(defaults)(decorate(Payments, decorators));
  return new Payments();
}

function configured<T extends object>(instance: T, policy): T {
  configure(instance, policy);
  return instance;
}

const ok = async () => 'ok';
const send = (policy?) => guardedFetch(policy, { fetch: async () => new Response() })('http://localhost/');

describe('an option that does nothing', () => {
  const clock = useFakeClock();

  async function warningsOf(program) {
    const warn = sinon.stub(console, 'warn');
    await program();
    await clock.tick(0);
    return warn.args.flat();
  }

  function itWarns(programs: Record<string, [expected: RegExp, program: () => unknown]>) {
    for (const [name, [expected, program]] of Object.entries(programs)) {
      it(`warns once: ${name}`, async () => {
        const warnings = await warningsOf(program);
        expect(warnings).to.have.length(1);
        expect(warnings[0]).to.match(expected);
      });
    }
  }

  function itIsSilent(programs: Record<string, () => unknown>) {
    for (const [name, program] of Object.entries(programs)) {
      it(`is no mistake: ${name}`, async () => expect(await warningsOf(program)).to.deep.equal([]));
    }
  }

  describe('since configure() was given the wrong thing', () => {
    const policy = { timeout: 50 };
    itWarns({
      'a retriable function': [
        /function ok; .*overrides\(\).*forcePolicy/,
        () => configured(retriable(ok), policy),
      ],
      'a class with no static methods': [
        /Payments, which has no decorated static method; give it an instance/,
        () => configured(client({ charge: Retriable() }).constructor, policy),
      ],
      'a method': [
        /a function; give it a method's instance/,
        () => configured(client({ charge: Retriable() }).charge, policy),
      ],
      'a guarded fetch': [/for a function/, () => configured(guardedFetch(), policy)],
      'clients that nobody decorated': [
        /this Sdk, which has no guarded method; .*decorate\(\)/,
        () => {
          class Sdk {}
          for (const sdk of [new Sdk(), new Sdk()]) configure(sdk, httpPolicy());
        },
      ],
    });
    itIsSilent({
      'a static method, even one that is decorated afterwards'() {
        class Tokens {
          static async get() {}
          @Retriable()
          async other() {}
        }
        configure(Tokens, policy);
        decorate(Tokens, { get: Retriable() });
      },
      'an object that is decorated afterwards': () =>
        decorate(configured({ ok }, policy), { ok: Retriable() }),
      'a field that retriable() makes after the base constructor'() {
        class Base {
          constructor() {
            configure(this, policy);
          }
        }
        class Users extends Base {
          get = retriable(ok);
        }
        return new Users();
      },
      'a Resilient': () => configured(new (Resilient())(), policy),
      'no options': () => configured({}, env({})),
      'a Proxy that hides its members': () =>
        configured(new Proxy({}, { ownKeys: () => expect.fail() }), policy),
    });
  });

  describe("since a preset's default lies over it", () => {
    const overruled = (option) => new RegExp(`ignores the configured ${option},.*forcePolicy\\(\\)`);
    const timeout = () => env({ PAY_TIMEOUT: '2s' });
    const charging = (preset, policy) => configured(client({ charge: Retriable(preset) }), policy).charge();

    it('keeps the order of layers, and warns before any call', () => {
      const warn = sinon.stub(console, 'warn');
      const payments = configured(client({ charge: Retriable(adaptivePolicy()) }), timeout());
      expect(policyOf(payments, 'charge').timeout).to.equal(10_000);
      expect(warn.firstCall.firstArg).to.match(overruled('timeout')).and.include('Payments.charge');
    });

    itWarns({
      'a spread preset': [
        overruled('timeout'),
        () => charging({ ...httpPolicy(), circuit: new Circuit() }, timeout()),
      ],
      'a preset that extends': [
        overruled('timeout'),
        () => charging(httpPolicy({ extends: { attempts: 2 } }), timeout()),
      ],
      'a preset that is defined later': [
        overruled('timeout'),
        () => {
          const name = freshName();
          const payments = configured(client({ charge: Retriable(name) }), { timeout: null });
          definePolicy(name, adaptivePolicy());
          return payments.charge();
        },
      ],
      retryOn: [overruled('retryOn'), () => charging(httpPolicy(), { retryOn: 503 })],
      budget: [overruled('budget'), () => charging(httpPolicy(), { budget: null })],
      failOn: [
        overruled('circuit.failOn'),
        () => charging(adaptivePolicy(), env({ PAY_CIRCUIT_FAIL_ON: '500' })),
      ],
      "the process's variables, under a class": [
        overruled('timeout'),
        () => {
          configure(timeout());
          return client({ charge: Retriable() }, adaptivePolicy()).charge();
        },
      ],
      "the process's variables, under guardedFetch": [
        overruled('circuit.trip'),
        () => {
          configure(env({ PAY_CIRCUIT_TRIP: '2' }));
          return send();
        },
      ],
      'variables that a preset extends by a spread': [
        overruled('timeout'),
        () => retriable(ok, { ...httpPolicy(), extends: timeout() })(),
      ],
    });
    itIsSilent({
      'a timeout that the method chose': () => charging(adaptivePolicy({ timeout: 10_000 }), timeout()),
      'a timeout beside a spread preset': () => charging({ ...httpPolicy(), timeout: '5s' }, timeout()),
      'the same value': () => charging(httpPolicy(), { timeout: '10s' }),
      'options that the preset leaves alone': () =>
        charging(adaptivePolicy(), env({ PAY_ATTEMPTS: '2', PAY_CIRCUIT_TRIP: '2', PAY_MAX_WAIT: '1s' })),
      'a preset over a preset': () => charging(adaptivePolicy(), httpPolicy()),
      'a preset on the class': () =>
        configured(client({ charge: Retriable() }, httpPolicy()), timeout()).charge(),
      'variables given to the preset': () => retriable(ok, adaptivePolicy({ extends: timeout() }))(),
      'a default that was written for the whole process'() {
        configure({ timeout: '30s' });
        return retriable(ok, httpPolicy())();
      },
      'circuit variables of the process, where there is no circuit'() {
        configure(env({ PAY_CIRCUIT_TRIP: '2' }));
        return retriable(ok, httpPolicy())();
      },
    });
  });

  describe('since no method has a use for it', () => {
    const maxWait = () => env({ PAY_MAX_WAIT: '5s' });
    const trip = () => env({ PAY_CIRCUIT_TRIP: '2' });
    itWarns({
      "an instance's circuit settings": [
        /circuit settings that no circuit uses/,
        () => configured(client({ charge: Retriable() }, httpPolicy()), trip()).charge(),
      ],
      "an instance's attempts": [
        /attempted once.*@Retriable/,
        () => configured(client({ charge: CircuitMethod() }), { attempts: 5 }).charge(),
      ],
      "an instance's MAX_WAIT": [
        /MAX_WAIT/,
        () => configured(client({ charge: Retriable() }), maxWait()).charge(),
      ],
      "a class's MAX_WAIT": [/MAX_WAIT/, () => client({ charge: Retriable() }, maxWait()).charge()],
      "a fetch's MAX_WAIT": [/MAX_WAIT/, () => send(httpPolicy(maxWait()))],
    });
    itIsSilent({
      'settings that another method uses'() {
        const methods = { charge: CircuitMethod(), refund: Retriable(adaptivePolicy()) };
        return configured(client(methods), { ...maxWait(), attempts: 5 }).charge();
      },
      "another method's circuit": () =>
        configured(client({ charge: Retriable(), refund: CircuitMethod() }), trip()).charge(),
      'a method whose policy is not defined yet': () =>
        configured(client({ charge: Retriable(), refund: Retriable(freshName()) }), trip()).charge(),
      "a class's defaults": () =>
        client({ charge: CircuitMethod() }, { attempts: 5, fallbackOn: 404, sync: true }).charge(),
      "the process's MAX_WAIT, beside an adaptivePolicy()"() {
        retriable(ok, adaptivePolicy());
        configure(maxWait());
        return retriable(ok)();
      },
      'MAX_WAIT in a call that switches the adaptive limit off': () =>
        configured(client({ charge: Retriable() }, adaptivePolicy()), maxWait()).charge(
          overrides({ adaptive: null }),
        ),
    });
  });

  describe('on this kind of function', () => {
    const slow = () => clock.burn(100);
    itWarns({
      'attempts for @CircuitMethod alone': [
        /attempted once/,
        () => client({ charge: CircuitMethod() }).charge(overrides({ retryFor: '1s' })),
      ],
      'the budget of adaptivePolicy() alone': [
        /budget of adaptivePolicy\(\).*retryBudget\(\)/,
        () => client({ charge: Retriable() }, { budget: adaptivePolicy().budget }).charge(),
      ],
      'fallbackOn with no fallback': [/no fallback/, () => retriable(ok, { fallbackOn: 404 })()],
      'sync for an async function': [/whatever sync says/, () => retriable(ok, { sync: true })()],
      'retryOnResult for a generator': [
        /retryOnResult does not see/,
        () =>
          client({ list: Retriable(httpPolicy({ retryOnResult: () => true })) })
            .list()
            .next(),
      ],
      'failOnResult for a generator': [
        /failOnResult does not see/,
        () =>
          client({ list: CircuitMethod({ failOnResult: () => true }) })
            .list()
            .next(),
      ],
      'a timeout that a synchronous method overruns': [
        /ran past its time limit/,
        () => retriable(slow, { timeout: 50 })(),
      ],
      'within, for one call of a synchronous method': [
        /ran past/,
        () => retriable(slow)(overrides({ within: 50 })),
      ],
    });
    itIsSilent({
      'one attempt for @CircuitMethod alone': () =>
        client({ charge: CircuitMethod() }, { attempts: 5 }).charge(overrides({ attempts: 1, timeout: 50 })),
      async 'adaptive: null, which switches the budget off too'() {
        await retriable(ok, adaptivePolicy({ adaptive: null }))();
        await retriable(ok, { ...adaptivePolicy(), adaptive: null })();
        await client({ charge: Retriable({ adaptive: null }) }, adaptivePolicy()).charge();
        await retriable(ok, adaptivePolicy())(overrides({ adaptive: null }));
      },
      'the budget of adaptivePolicy() in hedge()': () =>
        hedge(ok, { after: 10, budget: adaptivePolicy().budget }),
      'fallbackOn for a stale value': () =>
        retriable(ok, { fallbackOn: 404, cache: cache({ staleIfError: '1m' }) })(),
      'a preset for a generator': () =>
        client({ list: Retriable(adaptivePolicy()) })
          .list()
          .next(),
      'a synchronous method that keeps its timeout': () => retriable(slow, { timeout: 500 })(),
      "a synchronous method that overruns the process's timeout"() {
        configure({ timeout: 50 });
        retriable(slow)();
      },
      'enabled: false': () => retry(ok, { enabled: false, fallbackOn: 404, sync: true }),
    });
  });
});

describe("the process's MAX_WAIT", () => {
  it('warns if the process has no adaptivePolicy() at all', async () => {
    const { stderr } = await runScript(
      `const { configure, policyFromEnv, retry } = require('steadycall');
      configure(policyFromEnv({ PAY_MAX_WAIT: '5s' }, 'PAY'));
      retry(() => 1);`,
    );
    expect(stderr).to.include('retry has a MAX_WAIT');
  });

  it('warns in run(), which has no use for it', async () => {
    const { stderr } = await runScript(
      `const { Circuit, policyFromEnv } = require('steadycall');
      for (const n of [1, 2]) new Circuit().run(() => n, policyFromEnv({ PAY_MAX_WAIT: '5s' }, 'PAY'));`,
    );
    expect(stderr.match(/run\(\) takes neither maxWait nor background/g)).to.have.length(1);
  });
});

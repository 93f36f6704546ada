import { expect } from 'chai';
import {
  Circuit,
  CircuitMethod,
  Retriable,
  RetryDefaults,
  backoff,
  circuitOf,
  configure,
  explain,
  policyOf,
  retry,
} from '../../lib/index.js';
import { expectRefused } from '../support/index.js';

describe('policyOf', () => {
  const [first, second, waits] = [() => 1, () => 2, backoff.linear(5)];
  @RetryDefaults({
    attempts: 4,
    timeout: '2s',
    retryOn: [TypeError, 503],
    onRetry: first,
    circuit: { resetAfter: '10s', ignore: 404 },
  })
  class Users {
    @Retriable({
      backoff: ['1s', 5],
      within: '1m',
      onRetry: second,
      neverRetryOn: 'X',
      retryOnResult: Boolean,
    })
    async get() {}
    @CircuitMethod({ trip: 2, resetAfter: waits, slowCall: Infinity, failOn: /x/, failOnResult: Boolean })
    async put() {}
    @Retriable({ attempts: 7 })
    static async load() {}
  }

  it('gives the built-in values for a class with no defaults', () => {
    const { backoff: waits, ...rest } = policyOf(class {});
    expect(explain({ backoff: waits }).waits).to.deep.equal([
      { min: 0, max: 200 },
      { min: 0, max: 400 },
    ]);
    expect(rest).to.deep.equal({
      attempts: 3,
      maxRetryAfter: 60_000,
      wrapError: false,
      logLevel: 'warn',
      enabled: true,
      unref: false,
      propagate: false,
      circuit: { trip: 5, resetAfter: 5000, probes: 1, maxKeys: 10_000 },
    });
  });

  it('gives merged options in ms, frozen', () => {
    const policy = policyOf(Users, 'get');
    expect(policy).to.deep.include({
      attempts: 4,
      timeout: 2000,
      within: 60_000,
      backoff: [1000, 5],
      retryOn: [TypeError, 503],
      neverRetryOn: 'X',
      retryOnResult: Boolean,
      onRetry: [first, second],
    });
    expect(policy.circuit).to.include({ resetAfter: 10_000, ignore: 404 });
    expect(
      [policy, policy.circuit, policy.backoff, policy.retryOn, policy.onRetry].every(Object.isFrozen),
    ).to.equal(true);
    expect(policyOf(Users)).to.include({ onRetry: first }).and.not.have.property('within');
  });

  it('shows one attempt for @CircuitMethod alone', () => {
    expect(policyOf(Users, 'put').attempts).to.equal(1);
    expect(policyOf(Users, 'put').circuit).to.deep.equal({
      trip: 2,
      resetAfter: waits,
      probes: 1,
      maxKeys: 10_000,
      ignore: 404,
      failOn: /x/,
      failOnResult: Boolean,
    });
  });

  it("shows an instance's own options, and a class's only for its static methods", () => {
    const users = new Users();
    class Loader extends Users {}
    configure(users, { attempts: Infinity });
    configure(Loader, { timeout: 9 });
    expect([
      policyOf(users).attempts,
      policyOf(users, 'get').attempts,
      policyOf(Users).attempts,
    ]).to.deep.equal([Infinity, Infinity, 4]);
    expect(policyOf(Loader, 'load')).to.include({ attempts: 7, timeout: 9 });
    expect(policyOf(Loader, 'get').timeout).to.equal(2000);
  });

  it('gives options that can be used again', async () => {
    expect(explain(policyOf(Users, 'get')).worstCase).to.equal(9010);
    expect(await retry(() => 0, policyOf(Users, 'get') as never)).to.equal(0);
  });

  it('refuses what it cannot look up', () => {
    expectRefused(
      () => policyOf(new Users(), 'load'),
      "policyOf(): method cannot be 'load'; name one that has our decorators (get, put)",
    );
    expectRefused(() => policyOf({}, 'get'), '(there are none)');
    expectRefused(() => policyOf(undefined as never), 'give a class or an instance');
  });
});

describe('circuitOf', () => {
  class Users {
    @CircuitMethod({ trip: 2 })
    async get() {}
  }
  class TwoApart extends Users {
    @CircuitMethod({ trip: 3 })
    async put() {}
  }

  it('needs no method name when there is only one circuit', () => {
    const users = new Users();
    expect(circuitOf(users)).to.equal(circuitOf(users, 'get')).and.be.instanceOf(Circuit);
  });

  it('gives the shared circuit among several', () => {
    class Mixed extends TwoApart {
      @CircuitMethod()
      async list() {}
    }
    const mixed = new Mixed();
    expect(circuitOf(mixed)).to.equal(circuitOf(mixed, 'list'));
  });

  it('gives the circuit that @Retriable was given', () => {
    const circuit = new Circuit();
    class Orders {
      @Retriable({ circuit })
      async get() {}
      @Retriable()
      async put() {}
    }
    expect(circuitOf(new Orders(), 'get')).to.equal(circuit);
    expectRefused(() => circuitOf(new Orders(), 'put'), 'name one that has @CircuitMethod');
  });

  it('refuses to guess', () => {
    class Keyed {
      @CircuitMethod({ key: (host) => host })
      async get(_host) {}
    }
    expectRefused(() => circuitOf(new TwoApart()), 'name one of get, put, as their circuits differ');
    expectRefused(() => circuitOf(Users), 'each Users has its own circuit; pass an instance');
    expectRefused(() => circuitOf(Users, 'get'), 'pass an instance');
    expectRefused(() => circuitOf(new Users(), 'nope'), "circuitOf(): method cannot be 'nope'");
    expectRefused(() => circuitOf(new Keyed(), 'get'), 'this circuit is keyed');
    expectRefused(() => circuitOf(new Users(), 'get', 'a'), 'has no key option');
  });
});

import { effect, reactive, readonly, shallowReactive } from '@vue/reactivity';
import { expect } from 'chai';
import { cleanEnv, str } from 'envalid';
import {
  Circuit,
  CircuitMethod,
  Retriable,
  RetryDefaults,
  backoff,
  bulkhead,
  circuitOf,
  configure,
  currentAttempt,
  overrides,
  retry,
  retryBudget,
} from '../../../lib/index.js';
import { failing, rejection, sleep } from '../../support/index.js';

@RetryDefaults({ attempts: 1, circuit: { trip: 2 } })
class Client {
  @Retriable()
  @CircuitMethod()
  async get(remote, ..._rest) {
    return remote();
  }
  @Retriable()
  async last(...args) {
    return [args.at(-1)];
  }
}

const deep = (target) =>
  new Proxy(target, {
    get(object, key) {
      const value = object[key];
      return typeof value === 'object' && value !== null ? deep(value) : value;
    },
  });

const strict = (target) =>
  new Proxy(target, {
    get(object, key) {
      if (key in object) return object[key];
      throw new ReferenceError(`no ${String(key)}`);
    },
  });

const binding = (target) =>
  new Proxy(target, {
    get: (object, key, proxy) => (typeof object[key] === 'function' ? object[key].bind(proxy) : object[key]),
  });

const forwarding = (target) => new Proxy({}, { get: (_, key) => target[key] });

describe('an instance behind a Proxy', () => {
  const wrappers = { reactive, shallowReactive, readonly, deep, strict, binding };

  for (const [name, wrap] of Object.entries<(client) => Client>(wrappers)) {
    it(`has the same policy and circuit through ${name}, whichever is called first, frozen or not`, async () => {
      for (const [first, second] of [
        [wrap, (client) => client],
        [(client) => client, wrap],
        [wrap, (client) => wrap(Object.freeze(client))],
      ] as const) {
        const [client, remote] = [new Client(), failing()];
        await rejection(first(client).get(remote));
        await rejection(second(client).get(remote));
        expect([remote.times.length, circuitOf(client).state]).to.deep.equal([2, 'open']);
        expect(circuitOf(wrap(client))).to.equal(circuitOf(client));
      }
    });
  }

  it('keeps its policy and one circuit through a Proxy that only forwards reads', async () => {
    const [used, remote] = [new Client(), failing()];
    await rejection(used.get(remote));
    await rejection(Client.prototype.get.call(forwarding(used), remote));
    const fresh = forwarding(new Client());
    for (let i = 0; i < 3; i++) await rejection(Client.prototype.get.call(fresh, remote));
    expect([circuitOf(used).state, remote.times.length]).to.deep.equal(['open', 4]);
  });

  it("runs each of Vue's effects once", async () => {
    const client = reactive(new Client());
    configure(client, { timeout: 100 });
    const runs = [0, 0];
    const watch = (index: 0 | 1) =>
      effect(() => {
        runs[index] = (runs[index] ?? 0) + 1;
        if (runs[index] < 10) client.get(failing()).catch(() => circuitOf(client).stats());
      });
    watch(0);
    await rejection(client.get(failing()));
    watch(1);
    await sleep(5);
    expect([runs, circuitOf(client).state]).to.deep.equal([[1, 1], 'open']);
  });
});

describe('our objects behind a Proxy', () => {
  for (const [name, wrap] of Object.entries<typeof deep>({ reactive, deep })) {
    it(`work through ${name}`, async () => {
      const circuit = new Circuit({ trip: 2 });
      const options = wrap({
        circuit,
        bulkhead: bulkhead({ limit: 1 }),
        budget: retryBudget(),
        backoff: backoff.constant(0),
      });
      await rejection(retry(failing(), options));
      expect([options.circuit.state, circuit.failures]).to.deep.equal(['open', 2]);
      const remote = failing();
      await rejection(new Client().get(remote, wrap({ q: 1, ...overrides({ attempts: 2, backoff: 0 }) })));
      expect(remote.times).to.have.length(2);
    });
  }

  it('include the current attempt, under Vue', async () => {
    expect(await retry(() => reactive({ attempt: currentAttempt() }).attempt.signal.aborted)).to.equal(false);
  });
});

describe('a last argument that is a Proxy', () => {
  it('arrives untouched', async () => {
    const revoked = Proxy.revocable({}, {});
    revoked.revoke();
    const hostile = new Proxy({}, new Proxy({}, { get: () => () => expect.fail('no key is known') }));
    for (const argument of [cleanEnv({ A: 'a' }, { A: str() }), strict({}), revoked.proxy, hostile]) {
      expect((await new Client().last(argument))[0] === argument).to.equal(true);
    }
  });
});

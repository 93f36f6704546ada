import { expect } from 'chai';
import sinon from 'sinon';
import {
  CircuitMethod,
  Retriable,
  RetryDefaults,
  circuitOf,
  configure,
  definePolicy,
  getCircuit,
  httpPolicy,
} from '../../lib/index.js';
import { errorWith, freshName, rejection, useFakeClock } from '../support/index.js';

const fail = () => Promise.reject(errorWith({ status: 503 }));

function repository(options, defaults: object | string = {}) {
  @RetryDefaults(defaults)
  class Repository {
    constructor(circuit?) {
      if (circuit) configure(this, { circuit });
    }
    @CircuitMethod(options)
    async query(remote: () => unknown = () => 'ok') {
      return remote();
    }
  }
  return Repository;
}

async function failuresToOpen(circuit, call = () => circuit.run(fail)) {
  circuit.close();
  let failures = 0;
  for (; circuit.state === 'closed' && failures < 100; failures++) await Promise.allSettled([call()]);
  return failures;
}

describe('the settings of a shared circuit', () => {
  useFakeClock();

  it('follow the latest configure, whichever class it was for', async () => {
    const name = freshName();
    const [Users, Orders] = [repository({ name }), repository({ name })];
    const old = new Users({ trip: 5 });
    for (const trip of [5, 2, 7]) {
      getCircuit(name).close();
      const [users, orders] = [new Users({ trip }), new Orders({ trip })];
      expect([await users.query(), await orders.query(), await old.query()]).to.deep.equal([
        'ok',
        'ok',
        'ok',
      ]);
      expect(await failuresToOpen(getCircuit(name), () => old.query(fail))).to.equal(trip);
    }
  });

  for (const shared of ['name', 'class']) {
    it(`take each configure at once, key by key, when shared by ${shared}`, async () => {
      const Users = repository(
        {},
        { circuit: shared === 'name' ? { name: freshName() } : { scope: 'class' } },
      );
      const [first] = [new Users({ trip: 3, resetAfter: 10 }), new Users({ trip: 2 })];
      configure(first, { circuit: { probes: 2 }, timeout: 5 });
      expect(await failuresToOpen(circuitOf(first))).to.equal(2);
      expect((await rejection(first.query())).retryAfter).to.equal(10);
    });
  }

  it('keep what the method declares over what an instance is given', async () => {
    const name = freshName();
    await new (repository({ name, trip: 3 }))({ trip: 9 }).query();
    expect(await failuresToOpen(getCircuit(name))).to.equal(3);
  });

  it('follow a replaced policy and the process, with no call in between', async () => {
    const [name, policy] = [freshName(), freshName()];
    definePolicy(policy, { circuit: { trip: 3 } });
    const [Users, Orders] = [repository({ name }, policy), repository({ name }, policy)];
    await Promise.all([new Users().query(), new Orders().query()]);
    definePolicy(policy, { circuit: { trip: 2 } }, { replace: true });
    expect(await failuresToOpen(getCircuit(name))).to.equal(2);
    definePolicy(policy, {}, { replace: true });
    configure({ circuit: { trip: 4 } });
    expect(await failuresToOpen(getCircuit(name))).to.equal(4);
  });

  it('stay as they were when a replaced policy makes a conflict, which the calls report', async () => {
    const [name, policy] = [freshName(), freshName()];
    definePolicy(policy, { circuit: { trip: 3 } });
    const [users, orders] = [
      new (repository({ name }, policy))(),
      new (repository({ name }, { circuit: { trip: 3 } }))(),
    ];
    await Promise.all([users.query(), orders.query()]);
    definePolicy(policy, { circuit: { trip: 2 } }, { replace: true });
    expect(await failuresToOpen(getCircuit(name))).to.equal(3);
    expect((await rejection(users.query())).message).to.include('different trip');
  });

  it('follow an instance that a late policy brings to the circuit', async () => {
    const [name, policy] = [freshName(), freshName()];
    const users = new (repository({}, policy))({ trip: 2 });
    definePolicy(policy, { circuit: { name } });
    expect(await failuresToOpen(getCircuit(name), () => users.query(fail))).to.equal(2);
  });

  it('are not held to a class that never makes a call', async () => {
    const name = freshName();
    repository({}, { circuit: { name, trip: 9 } });
    expect(await new (repository({}, { circuit: { name, trip: 2 } }))().query()).to.equal('ok');
  });
});

describe('onStateChange on a named circuit', () => {
  const ways = {
    'the method': (name, onStateChange) => repository({ name, onStateChange }),
    'the class': (name, onStateChange) => repository({ name }, { circuit: { onStateChange } }),
    'a class that names it': (name, onStateChange) => repository({}, { circuit: { name, onStateChange } }),
    'an instance': (name, onStateChange) => new (repository({ name }))({ onStateChange }),
    'an instance that names it': (name, onStateChange) => new (repository({}))({ name, onStateChange }),
    'a policy that is defined later': (name, onStateChange) => {
      repository({}, name);
      definePolicy(freshName(), {});
      definePolicy(name, { circuit: { name, onStateChange } });
    },
    'a class with no defaults': (name, onStateChange) => {
      class Users {
        @CircuitMethod({ name, onStateChange })
        async get() {}
      }
      return Users;
    },
    'a class with a static method': (name, onStateChange) => {
      @RetryDefaults({ circuit: { name, onStateChange } })
      class Users {
        readonly id = 1;

        @CircuitMethod()
        static async get() {}
      }
      return Users;
    },
    'the process': (name, onStateChange) => {
      class Users {
        @CircuitMethod({ name })
        async get() {}
      }
      configure({ circuit: { onStateChange } });
      return Users;
    },
  };
  for (const [way, declare] of Object.entries(ways)) {
    it(`hears, once and before any call, if it is given by ${way}`, () => {
      const [name, listener] = [freshName(), sinon.spy()];
      declare(name, listener);
      getCircuit(name).open();
      expect(listener.args.map(([{ to }]) => to)).to.deep.equal(['open']);
    });
  }

  it('hears from each of any number of classes', () => {
    const [name, listener] = [freshName(), sinon.spy()];
    for (let index = 0; index < 150; index++) ways['a class that names it'](name, () => listener(index));
    getCircuit(name).open();
    expect(listener.callCount).to.equal(150);
  });
});

describe('a preset in @Retriable', () => {
  const unavailable = () => new Response(null, { status: 503 });

  function client(a, b, circuit = {}) {
    class Client {
      @Retriable(httpPolicy({ attempts: 1, ...a }))
      @CircuitMethod(circuit)
      async a() {
        return unavailable();
      }
      @CircuitMethod(circuit)
      @Retriable(httpPolicy({ attempts: 1, ...b }))
      async b() {
        return unavailable();
      }
    }
    return new Client();
  }

  it("gives its settings to the method's circuit, which is still the instance's", async () => {
    const api = client({}, {});
    expect(await failuresToOpen(circuitOf(api), () => api.a())).to.equal(20);
    expect(await failuresToOpen(circuitOf(api), () => api.b())).to.equal(20);
  });

  it('gives the method a circuit of its own if it was given a trip', async () => {
    const api = client({ circuit: { trip: 2 } }, { extends: { within: '1m' } });
    expect(await failuresToOpen(circuitOf(api, 'a'), () => api.a())).to.equal(2);
    expect(await failuresToOpen(circuitOf(api, 'b'), () => api.b())).to.equal(20);
  });

  it('yields to what is declared for the circuit', async () => {
    const circuit = getCircuit(freshName(), { trip: 3 });
    const api = client({}, {}, { name: circuit.name });
    expect(await failuresToOpen(circuit, () => api.a())).to.equal(3);
  });
});

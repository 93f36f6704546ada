import { expect } from 'chai';
import {
  CircuitMethod,
  CircuitOpenError,
  Resilient,
  Retriable,
  RetryDefaults,
  adaptivePolicy,
  circuitOf,
  configure,
  decorate,
  getCircuit,
  policyOf,
} from '../../lib/index.js';
import { failing, rejection } from '../support/index.js';

/** What tsyringe's `@autoInjectable()` does. */
const injecting = (Base) =>
  class extends Base {
    constructor(...args) {
      super(...args, 'injected');
    }
  };

const mixin = (Base) =>
  class extends Base {
    async get(remote) {
      return super.get(remote);
    }
  };

/** One class decorator that applies several, given as they would stand above a class. */
const stacked =
  (...decorators) =>
  (type, context?) =>
    decorators.reduceRight((inner, decorator) => decorator(inner, context) ?? inner, type);

async function runsOf(call) {
  const remote = failing();
  await rejection(call(remote));
  return remote.times.length;
}

const ORDERS = {
  'above @RetryDefaults': (defaults) => stacked(injecting, defaults),
  'below @RetryDefaults': (defaults) => stacked(defaults, injecting),
  'on both sides of @RetryDefaults': (defaults) => stacked(mixin, defaults, injecting),
  'twice below @RetryDefaults': (defaults) => stacked(defaults, mixin, injecting),
};

for (const [order, around] of Object.entries(ORDERS)) {
  describe(`a class that is replaced by a nameless subclass, ${order}`, () => {
    function users(policy = {}) {
      const decorators = around(RetryDefaults({ attempts: 2, backoff: 0, ...policy }));
      @decorators
      class Users extends Resilient() {
        @Retriable()
        @CircuitMethod()
        async get(remote) {
          return remote();
        }

        @Retriable()
        @CircuitMethod()
        async find(remote) {
          return remote();
        }

        @Retriable()
        @CircuitMethod()
        static async list(remote) {
          return remote();
        }
      }
      expect(Users.name).to.equal('');
      return Users;
    }

    it('keeps its name in logs, labels and circuits', async () => {
      const lines: string[] = [];
      const Users = users({ logger: { warn: (line) => lines.push(line) }, circuit: { trip: 2 } });
      const instance = new Users();
      await rejection(instance.get(failing()));
      expect(lines[0]).to.match(/^Users\.get /);
      expect(lines.join('\n')).to.contain('Circuit Users went from closed to open');
      expect(circuitOf(instance).name).to.equal('Users');
      expect((await rejection(instance.get(failing()))).circuit).to.equal('Users');
    });

    it('keeps its name for static methods and for this.retry()', async () => {
      const labels: string[] = [];
      const Users = users({ onGiveUp: ({ label }) => labels.push(label) });
      await rejection(Users.list(failing()));
      await rejection(new Users().retry(failing()));
      expect(labels).to.deep.equal(['Users.list', 'Users.retry']);
      expect([circuitOf(Users, 'list').name, new Users().circuit.name]).to.deep.equal(['Users', 'Users']);
    });

    it("keeps its name for a method's own circuit, and under adaptivePolicy()", () => {
      expect(circuitOf(new (users({ circuit: { scope: 'method' } }))(), 'get').name).to.equal('Users.get');
      expect(circuitOf(new (users(adaptivePolicy()))()).name).to.equal('Users');
    });

    it('keeps its name in error messages', () => {
      const Users = users();
      expect(() => configure(new Users(), { attempts: 0 })).to.throw('configure() of Users:');
      expect(() => configure(Users, { attempts: 0 })).to.throw('configure() of Users:');
      expect(() => circuitOf(Users, 'get')).to.throw('each Users has its own circuit');
      expect(() => decorate(Users, { lost: Retriable() })).to.throw('name a method of Users.');
      expect(() => decorate(new Users(), { lost: Retriable() })).to.throw('name a method of Users.');
    });

    it('keeps its defaults', async () => {
      const Users = users();
      const instance = new Users();
      expect(await runsOf((remote) => instance.get(remote))).to.equal(2);
      expect(await runsOf((remote) => instance.retry(remote))).to.equal(2);
      expect(await runsOf((remote) => Users.list(remote))).to.equal(2);
      const shown = [policyOf(Users), policyOf(Users, 'list'), policyOf(instance, 'get')];
      expect(shown.map(({ attempts }) => attempts)).to.deep.equal([2, 2, 2]);
    });

    it('keeps its defaults for a method that is called without its instance or class', async () => {
      expect(await runsOf(users().prototype.find)).to.equal(2);
      expect(await runsOf(users().list)).to.equal(2);
    });

    it('can be configured, as an instance and as a class', async () => {
      const Users = users();
      const instance = new Users();
      configure(instance, { attempts: 1 });
      configure(Users, { attempts: 4 });
      expect(await runsOf((remote) => instance.get(remote))).to.equal(1);
      expect(await runsOf((remote) => Users.list(remote))).to.equal(4);
    });

    it("has one circuit under scope: 'class'", async () => {
      const Users = users({ circuit: { scope: 'class', trip: 2 } });
      await rejection(new Users().get(failing()));
      expect(await rejection(new Users().find(failing()))).to.be.instanceOf(CircuitOpenError);
      expect(await rejection(Users.list(failing()))).to.be.instanceOf(CircuitOpenError);
      expect(circuitOf(Users)).to.include({ name: 'Users', state: 'open' });
    });

    it('hears of a circuit that its defaults name, once, before its first call', () => {
      const changes: string[] = [];
      const name = `replaced ${order}`;
      users({ circuit: { name, onStateChange: ({ to }) => changes.push(to) } });
      getCircuit(name).open();
      expect(changes).to.deep.equal(['open']);
    });

    it('leaves a named subclass its own name and its own class circuit', async () => {
      const Users = users({ circuit: { scope: 'class' } });
      class Admins extends Users {}
      circuitOf(Users).isolate();
      expect(await runsOf((remote) => new Admins().get(remote))).to.equal(2);
      expect(circuitOf(Admins)).to.include({ name: 'Admins', state: 'closed' });
    });
  });
}

describe('a nameless subclass', () => {
  function client() {
    class Client {
      @Retriable({ backoff: 0 })
      @CircuitMethod({ scope: 'class' })
      async get(remote) {
        return remote();
      }

      @Retriable({ backoff: 0 })
      @CircuitMethod()
      static async list(remote) {
        return remote();
      }
    }
    return Client;
  }

  it('shares neither defaults nor a circuit with another subclass of the same base, or with the base', async () => {
    const Client = client();
    const First = mixin(Client);
    const Second = mixin(Client);
    RetryDefaults({ attempts: 1 })(First);
    RetryDefaults({ attempts: 2 })(Second);
    expect(await runsOf((remote) => new First().get(remote))).to.equal(1);
    circuitOf(new First()).isolate();
    expect(await runsOf((remote) => new Second().get(remote))).to.equal(2);
    expect(await runsOf((remote) => new Client().get(remote))).to.equal(3);
  });

  it('does not take over the calls without an instance of a base that it was not put in place of', async () => {
    const Client = client();
    @RetryDefaults({ attempts: 1 })
    @injecting
    class Users extends Client {}
    expect(await runsOf((remote) => new Users().get(remote))).to.equal(1);
    expect(await runsOf(new Client().get)).to.equal(3);
    expect(await runsOf(Client.list)).to.equal(3);
  });

  it('gets the calls without an instance on its own circuits, under a @RetryDefaults above the swap', async () => {
    @RetryDefaults({ attempts: 1 })
    @injecting
    class Users {
      @CircuitMethod({ scope: 'class' })
      async get(remote) {
        return remote();
      }

      @CircuitMethod()
      static async list(remote) {
        return remote();
      }
    }
    circuitOf(Users, 'get').isolate();
    circuitOf(Users, 'list').isolate();
    expect([await runsOf(new Users().get), await runsOf(Users.list)]).to.deep.equal([0, 0]);
  });

  it('leaves its own options to an instance of the class as it was written', async () => {
    let Written;
    const remember = (type) => void (Written = type);
    @injecting
    @remember
    @RetryDefaults({ backoff: 0 })
    class Users {
      @Retriable()
      async get(remote) {
        return remote();
      }
    }
    const instance = new Written();
    configure(instance, { attempts: 4 });
    expect(await runsOf((remote) => new Users().get(remote))).to.equal(3);
    expect(await runsOf((remote) => instance.get(remote))).to.equal(4);
  });

  it('has no name if no base has one', async () => {
    const nameless = () =>
      class {
        async get(remote) {
          return remote();
        }
      };
    const Type = mixin(decorate(nameless(), { get: CircuitMethod() }));
    expect(circuitOf(new Type()).name).to.equal('');
  });
});

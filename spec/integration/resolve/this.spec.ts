import { EventEmitter } from 'node:events';
import { mapLimit } from 'async';
import { expect } from 'chai';
import {
  CircuitMethod,
  Retriable,
  RetryDefaults,
  circuitOf,
  configure,
  policyOf,
} from '../../../lib/index.js';
import { failing, rejection } from '../../support/index.js';

async function runsOf(call) {
  const remote = failing();
  await rejection(call(remote));
  return remote.times.length;
}

function sender(attempts = 1) {
  @RetryDefaults({ attempts, backoff: 0 })
  class Sender {
    @Retriable()
    @CircuitMethod()
    async send(remote) {
      return remote();
    }
  }
  return Sender;
}

describe('a method with a foreign this, or none', () => {
  it('keeps the circuit of its class, if it is static', async () => {
    class Users {
      @CircuitMethod()
      static async get(remote) {
        return remote();
      }
    }
    class Orders {
      @CircuitMethod()
      static async list() {
        return 'orders';
      }
    }
    const api = { user: Users.get, orders: Orders.list };
    for (let i = 0; i < 5; i++) await rejection(api.user(failing()));
    expect([circuitOf(Users).state, await api.orders()]).to.deep.equal(['open', 'orders']);
    expect((await rejection(api.user(failing()))).circuit).to.equal('Users');
  });

  it("keeps its class's defaults", async () => {
    const { send } = new (sender())();
    const others = [undefined, null, 7, {}, Object.create(null), new EventEmitter(), new (sender(2))(), Map];
    for (const self of others) {
      const { send: fresh } = new (sender())();
      expect(await runsOf(fresh.bind(self))).to.equal(1);
    }
    expect(await runsOf(send)).to.equal(1);
  });

  it('keeps the defaults that its class inherits', async () => {
    class Child extends sender(2) {
      @Retriable()
      async put(remote) {
        return remote();
      }
    }
    expect(await runsOf(new Child().put)).to.equal(2);
  });

  it('keeps them before any instance is made', async () => {
    expect(await runsOf(sender().prototype.send)).to.equal(1);
  });

  it('has one circuit, however many objects it is called on', async () => {
    const { send } = new (sender())();
    for (let i = 0; i < 5; i++) await rejection(send.call({}, failing()));
    expect((await rejection(send.call({}, failing()))).circuit).to.equal('Sender');
  });

  it('is still given that this', async () => {
    class Users {
      @Retriable()
      async self() {
        return this;
      }
    }
    const other = {};
    expect(await new Users().self.call(other)).to.equal(other);
  });

  it('belongs to a class that a mixin has copied it to', async () => {
    const Sender = sender();
    new Sender();
    @RetryDefaults({ attempts: 2, backoff: 0 })
    class Mixed {
      declare send;
    }
    Mixed.prototype.send = Sender.prototype.send;
    const mixed = new Mixed();
    expect(await runsOf((remote) => mixed.send(remote))).to.equal(2);
  });
});

describe('a class decorator that returns a Proxy', () => {
  const proxied = (type, _context?) => new Proxy(type, {});

  it('hides no @RetryDefaults, above it or below', async () => {
    @RetryDefaults({ attempts: 2 })
    @proxied
    @RetryDefaults({ backoff: 0, timeout: 77 })
    class Users {
      @Retriable()
      async get(remote) {
        return remote();
      }
      @Retriable()
      static async load(remote) {
        return remote();
      }
    }
    class Child extends Users {}
    for (const users of [new Users(), new Child()]) {
      expect(await runsOf(users.get.bind(users))).to.equal(2);
      expect(policyOf(users, 'get')).to.include({ attempts: 2, timeout: 77 });
    }
    expect([await runsOf(Users.load), await runsOf(Users.load.bind(Users))]).to.deep.equal([2, 2]);
    configure(Users, { attempts: 4 });
    expect(await runsOf(Users.load)).to.equal(4);
  });
});

describe('the wrapper', () => {
  class Service {
    @Retriable()
    async get(n) {
      return n * 2;
    }
    @Retriable()
    async *list() {
      yield 1;
    }
    @Retriable()
    plain() {
      return 1;
    }
  }

  it('passes for the kind of function that it wraps', () => {
    const { get, list, plain } = Service.prototype;
    expect(
      [get, list, plain].map((method) => [method.constructor.name, method[Symbol.toStringTag]]),
    ).to.deep.equal([
      ['AsyncFunction', 'AsyncFunction'],
      ['AsyncGeneratorFunction', 'AsyncGeneratorFunction'],
      ['Function', undefined],
    ]);
  });

  it('is awaited by the async package', async () => {
    const service = new Service();
    expect(await mapLimit([1, 2, 3], 2, service.get.bind(service))).to.deep.equal([2, 4, 6]);
  });
});

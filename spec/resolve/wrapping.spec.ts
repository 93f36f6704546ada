import 'reflect-metadata';
import { expect } from 'chai';
import { CircuitMethod, Retriable, RetryDefaults, circuitOf, policyOf } from '../../lib/index.js';
import { expectRefused, failing, rejection } from '../support/index.js';

/** Another library's decorator, for either convention. */
const foreign = (replace) => (target, _key, descriptor?) =>
  descriptor ? { ...descriptor, value: replace(descriptor.value) } : replace(target);

const counting = (counter) =>
  foreign(
    (method) =>
      function (this: unknown, ...args) {
        counter.runs++;
        return method.apply(this, args);
      },
  );

const untyped = (decorator: unknown) => decorator as (...args) => undefined;

describe('wrapping', () => {
  it("keeps the method's name, length, properties and metadata", () => {
    const route = foreign((method) => {
      Reflect.defineMetadata('path', '/users', method);
      return Object.assign(method, { guard: 'admin' });
    });
    class Users {
      @Retriable()
      @route
      async get(_id, _page) {}
    }
    const { get } = Users.prototype;
    expect([get.name, get.length, Reflect.get(get, 'guard')]).to.deep.equal(['get', 2, 'admin']);
    expect(Reflect.getMetadata('path', get)).to.equal('/users');
    expect(Object.keys(Users.prototype)).to.deep.equal([]);
  });

  it("runs another library's decorator between ours once per attempt, in either order", async () => {
    const counter = { runs: 0 };
    class Users {
      @Retriable({ backoff: 0 })
      @counting(counter)
      @CircuitMethod()
      async a(remote) {
        return remote();
      }
      @CircuitMethod()
      @counting(counter)
      @Retriable({ backoff: 0 })
      async b(remote) {
        return remote();
      }
    }
    for (const method of ['a', 'b']) {
      const [users, remote] = [new Users(), failing()];
      counter.runs = 0;
      await rejection(users[method](remote));
      expect([counter.runs, remote.times.length, circuitOf(users).failures]).to.deep.equal([3, 3, 3]);
    }
  });

  it('is still found, and run once, under a decorator that hides it', async () => {
    const [counter, remote] = [{ runs: 0 }, failing()];
    class Users {
      @counting(counter)
      @Retriable({ attempts: 4, backoff: 0 })
      async get() {
        return remote();
      }
    }
    await rejection(new Users().get());
    expect([counter.runs, remote.times.length, policyOf(Users, 'get').attempts]).to.deep.equal([1, 4, 4]);
  });

  it('guards a stream that a decorator between ours puts in a promise', async () => {
    const promising = foreign(
      (method) =>
        async function (this: unknown) {
          return method.call(this);
        },
    );
    let runs = 0;
    class Feed {
      @Retriable({ backoff: 0 })
      @promising
      @CircuitMethod()
      async *items() {
        if (++runs < 2) throw new Error('boom');
        yield runs;
      }
    }
    expect(await new Feed().items().next()).to.deep.equal({ value: 2, done: false });
  });

  it('keeps a static and an instance method of one name apart', () => {
    class Users {
      @Retriable({ attempts: 7 })
      static async get() {}
      @Retriable({ attempts: 2 })
      async get() {}
    }
    expect(policyOf(new Users(), 'get').attempts).to.equal(2);
  });

  it('refuses a synchronous generator', () => {
    expectRefused(
      () => {
        class Feed {
          @Retriable()
          *items() {
            yield 1;
          }
        }
        return Feed;
      },
      '@Retriable: items',
      'make it async *',
    );
  });

  it('refuses an accessor', () => {
    expectRefused(() => {
      class Users {
        @untyped(CircuitMethod())
        get all() {
          return [this];
        }
      }
      return Users;
    }, '@CircuitMethod cannot wrap all, which is an accessor; put it on a method.');
  });

  it('refuses a class', () => {
    expectRefused(() => {
      @untyped(Retriable())
      class Users {}
      return Users;
    }, '@Retriable cannot wrap Users, which is a class; use @RetryDefaults');
  });

  it('refuses @RetryDefaults on a method', () => {
    expectRefused(() => {
      class Users {
        @untyped(RetryDefaults({}))
        static async get() {}
      }
      return Users;
    }, '@RetryDefaults is for classes');
    expectRefused(() => RetryDefaults({})({} as never), '@RetryDefaults is for classes');
  });

  it('refuses a decorator without its parentheses', () => {
    expectRefused(() => {
      class Users {
        @untyped(Retriable)
        async get() {}
      }
      return Users;
    }, 'write @Retriable()');
    expectRefused(() => {
      @untyped(RetryDefaults)
      class Users {}
      return Users;
    }, 'write @RetryDefaults()');
  });
});

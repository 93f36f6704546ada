import { expect } from 'chai';
import { CircuitMethod, Retriable, RetryDefaults, circuitOf, decorate } from '../../lib/index.js';
import { expectRefused, failing, rejection } from '../support/index.js';

describe('decorate', () => {
  const plainClass = () =>
    class Users {
      async get(remote) {
        return remote();
      }
      static async load(remote) {
        return remote();
      }
    };
  async function attemptsOf(call) {
    const remote = failing();
    await rejection(call(remote));
    return remote.times.length;
  }

  it('applies one decorator or a list, to instance and static methods', async () => {
    const Users = decorate(plainClass(), {
      get: [Retriable(), CircuitMethod()],
      load: Retriable({ attempts: 2 }),
    });
    RetryDefaults({ backoff: 0, attempts: 4 })(Users);
    const users = new Users();
    expect([await attemptsOf(users.get.bind(users)), await attemptsOf(Users.load)]).to.deep.equal([4, 2]);
    expect(circuitOf(users).failures).to.equal(4);
  });

  it('applies a list as it would read above the method', () => {
    const order: string[] = [];
    const note = (name) => () => void order.push(name);
    decorate(plainClass(), { get: [note('outer'), note('inner')] });
    expect(order).to.deep.equal(['inner', 'outer']);
  });

  it('wraps an inherited method for the subclass only', async () => {
    const Base = plainClass();
    const Child = decorate(class extends Base {}, { get: Retriable({ backoff: 0 }) });
    expect([await attemptsOf(new Child().get), await attemptsOf(new Base().get)]).to.deep.equal([3, 1]);
  });

  it('adds to a method that has already been called', async () => {
    const Users = decorate(plainClass(), { get: CircuitMethod() });
    expect(await attemptsOf(new Users().get)).to.equal(1);
    decorate(Users, { get: Retriable({ backoff: 0 }) });
    expect(await attemptsOf(new Users().get)).to.equal(3);
  });

  it('refuses a mistake, and leaves the class as it was', () => {
    const Users = plainClass();
    const { get } = Users.prototype;
    expectRefused(
      () => decorate(Users, { get: Retriable(), gett: Retriable() }),
      "cannot be 'gett'; name a method of Users",
    );
    expectRefused(() => decorate(Users, { toString: Retriable() }), "cannot be 'toString'");
    expectRefused(() => decorate(Users, { get: 5 as never }), 'decorate(): get cannot be 5');
    expectRefused(() => decorate(Users, { get: Retriable }), 'write @Retriable()');
    expectRefused(() => decorate(Users, { get: () => () => 1 }), 'call it, as in Retriable()');
    expectRefused(() => decorate('Users' as never, {}), 'give a class, or an object');
    expect(Users.prototype.get).to.equal(get);
  });
});

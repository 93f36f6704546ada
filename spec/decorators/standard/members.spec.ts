import { expect } from 'chai';
import { CircuitMethod, Retriable, RetryDefaults, circuitOf } from '../../../lib/index.js';
import { expectRefused, failing, rejection } from '../../support/index.js';

describe('standard decorators', () => {
  it('guard a #private method', async () => {
    const remote = failing();
    @RetryDefaults({ backoff: 0, attempts: 4 })
    class Users {
      @Retriable()
      @CircuitMethod()
      async #load() {
        return remote();
      }
      get() {
        return this.#load();
      }
    }
    const users = new Users();
    await rejection(users.get());
    expect([remote.times.length, circuitOf(users).failures]).to.deep.equal([4, 4]);
  });

  it('guard an arrow field, which keeps its instance when passed around', async () => {
    let between = 0;
    const foreign = () => (fn) => () => (between++, fn());
    @RetryDefaults({ backoff: 0, attempts: 2 })
    class Users {
      remote = failing();
      @Retriable()
      @foreign
      @CircuitMethod()
      get = async () => this.remote();
    }
    const [first, second] = [new Users(), new Users()];
    const { get } = first;
    await rejection(get());
    expect([first.remote.times.length, between]).to.deep.equal([2, 2]);
    expect([circuitOf(first).failures, circuitOf(second).failures]).to.deep.equal([2, 0]);
  });

  it('refuse a field that holds no function, as soon as it has a value', () => {
    class Users {
      @Retriable()
      get = 5 as never;
    }
    expectRefused(() => new Users(), '@Retriable cannot wrap get, which is a field that holds no function');
  });

  it('refuse a compiler that gives no metadata', () => {
    const context = { kind: 'method', name: 'get' };
    expectRefused(
      () => Retriable()(() => 1, context as never),
      'without decorator metadata; use TypeScript 5.2',
    );
  });
});

import 'reflect-metadata';
import { expect } from 'chai';
import { Retriable, RetryDefaults } from '../../../lib/index.js';
import { expectRefused, failing, rejection, useFakeClock } from '../../support/index.js';

describe('experimentalDecorators', () => {
  const clock = useFakeClock();

  it('take a method that is declared to return a promise as asynchronous', async () => {
    const times: number[] = [];
    class Users {
      @Retriable({ backoff: 100 })
      get(): Promise<number> {
        times.push(performance.now());
        throw new Error('boom');
      }
    }
    expect((await clock.run(new Users().get())).error.message).to.equal('boom');
    expect(times).to.deep.equal([0, 100, 200]);
  });

  it("apply the class's defaults to a method that is called without its instance", async () => {
    const remote = failing();
    @RetryDefaults({ attempts: 2, backoff: 0 })
    class Users {
      @Retriable()
      async get() {
        return remote();
      }
    }
    const { get } = new Users();
    await rejection(get());
    expect(remote.times).to.have.length(2);
  });

  it('refuse an arrow field, which they cannot wrap', () => {
    expectRefused(() => {
      class Users {
        @Retriable()
        get = async () => 1;
      }
      return Users;
    }, '@Retriable cannot wrap get, which is a field; make it a method, or wrap its function with retriable()');
  });

  it('refuse a parameter', () => {
    expectRefused(() => {
      class Users {
        async get(@(Retriable() as ParameterDecorator) _id) {}
      }
      return Users;
    }, '@Retriable cannot wrap a parameter of get');
  });
});

import { expect } from 'chai';
import sinon from 'sinon';
import {
  CircuitMethod,
  Retriable,
  RetryDefaults,
  configure,
  currentAttempt,
  definePolicy,
  overrides,
} from '../../lib/index.js';
import {
  expectConfigError,
  expectRefused,
  failing,
  freshName,
  rejection,
  service,
  sleep,
  track,
  useFakeClock,
} from '../support/index.js';

describe('@Retriable', () => {
  const clock = useFakeClock();

  it('makes 3 calls and 2 waits for 3 attempts, and rethrows the last error', async () => {
    const errors = [new Error('1'), new Error('2'), new Error('3')];
    const remote = service(...errors);
    class Users {
      @Retriable({ attempts: 3, backoff: 100 })
      async get() {
        return remote();
      }
    }
    const { error, at } = await clock.run(new Users().get());
    expect(error).to.equal(errors[2]);
    expect(remote.times).to.deep.equal([0, 100, 200]);
    expect(at).to.equal(200);
  });

  it('keeps ten parallel calls apart, and an override on one touches no other', async () => {
    const times = Array.from({ length: 10 }, (): number[] => []);
    class Users {
      @Retriable({ backoff: 100 })
      async get(id, _options?) {
        if ((times[id]?.push(performance.now()) ?? 0) < 3) throw new Error('boom');
        return id;
      }
    }
    const users = new Users();
    const calls = times.map((_, id) => (id === 4 ? users.get(id, overrides({ backoff: 7 })) : users.get(id)));
    expect((await clock.run(Promise.all(calls))).value).to.deep.equal([0, 1, 2, 3, 4, 5, 6, 7, 8, 9]);
    expect(times.flat()).to.have.length(30);
    expect(times).to.deep.equal(times.map((_, id) => (id === 4 ? [0, 7, 14] : [0, 100, 200])));
  });

  it('gives every attempt its own `this` when two instances are called at once', async () => {
    const seen: string[] = [];
    class Client {
      constructor(private token) {}
      @Retriable({ backoff: 10 })
      async get(caller) {
        const { attempt } = currentAttempt();
        await sleep(5);
        seen.push(`${caller}:${this.token}`);
        if (attempt < 3) throw new Error('boom');
      }
    }
    await clock.run(Promise.all([new Client('a').get('a'), new Client('b').get('b')]));
    expect(seen).to.deep.equal(['a:a', 'b:b', 'a:a', 'b:b', 'a:a', 'b:b']);
  });

  it('labels a call Class.method, and gives hooks the instance and the arguments', async () => {
    const seen: unknown[] = [];
    class Users {
      @Retriable({
        onSuccess(info) {
          seen.push(this, info);
        },
      })
      async get(id, page) {
        return id + page;
      }
    }
    class Admins extends Users {}
    const admins = new Admins();
    await admins.get('a', 2);
    expect(seen[0]).to.equal(admins);
    expect(seen[1]).to.deep.equal({
      label: 'Admins.get',
      attempt: 1,
      elapsed: 0,
      error: undefined,
      result: 'a2',
      args: ['a', 2],
      instance: admins,
    });
  });

  it('looks a policy up by name at call time', async () => {
    const [name, remote] = [freshName(), failing()];
    class Users {
      @Retriable(name)
      async get() {
        return remote();
      }
    }
    expectConfigError(await rejection(new Users().get()), '@Retriable', `no policy is named '${name}'`);
    definePolicy(name, { attempts: 2, backoff: 0 });
    await rejection(new Users().get());
    expect(remote.times).to.have.length(2);
    definePolicy(name, { attempts: 5, backoff: 0 }, { replace: true });
    await rejection(new Users().get());
    expect(remote.times).to.have.length(7);
  });

  it('works on static methods, even when they are called without their class', async () => {
    const remote = failing();
    @RetryDefaults({ attempts: 2, backoff: 0 })
    class Api {
      @Retriable()
      static async get() {
        return remote();
      }
    }
    await rejection(Api.get());
    const { get } = Api;
    await rejection(get());
    expect(remote.times).to.have.length(4);
  });

  it('merges two of itself, the outer over the inner, and multiplies nothing', async () => {
    sinon.stub(console, 'warn');
    const remote = failing();
    class Users {
      @Retriable({ attempts: 2, timeout: 50 })
      @Retriable({ attempts: 5, backoff: 10, timeout: 60 })
      async get() {
        return remote();
      }
    }
    await clock.run(new Users().get());
    expect(remote.times).to.deep.equal([0, 10]);
  });

  describe('with @CircuitMethod', () => {
    it('gives 7 after two failures in either order, and runs no fallback', async () => {
      const fallbacks: unknown[] = [];
      const fallback = (failure) => fallbacks.push(failure);
      class Numbers {
        @Retriable({ backoff: 0 })
        @CircuitMethod({ fallback })
        async a(remote) {
          return remote();
        }
        @CircuitMethod({ fallback })
        @Retriable({ backoff: 0 })
        async b(remote) {
          return remote();
        }
      }
      const remote = () => service(new Error('1'), new Error('2'), 7);
      expect([await new Numbers().a(remote()), await new Numbers().b(remote())]).to.deep.equal([7, 7]);
      expect(fallbacks).to.deep.equal([]);
    });

    for (const options of [{ timeout: 5 }, { fallback: () => undefined }]) {
      const [option = ''] = Object.keys(options);
      it(`refuses ${option} on both`, () => {
        expectRefused(() => {
          class Users {
            @Retriable(options)
            @CircuitMethod(options)
            async get() {}
          }
          return Users;
        }, `get: ${option} is given to both @CircuitMethod and @Retriable`);
      });
    }

    it("puts @CircuitMethod's settings over those that @Retriable extends, in either order", async () => {
      const policy = { attempts: 1, extends: { circuit: { trip: 1, resetAfter: 70 } } };
      class Users {
        @Retriable(policy)
        @CircuitMethod({ trip: 2 })
        async a(remote) {
          return remote();
        }
        @CircuitMethod({ trip: 2 })
        @Retriable(policy)
        async b(remote) {
          return remote();
        }
      }
      for (const method of ['a', 'b']) {
        const [users, remote] = [new Users(), failing()];
        await rejection(users[method](remote));
        await rejection(users[method](remote));
        expect((await rejection(users[method](remote))).retryAfter).to.equal(70);
        expect(remote.times).to.have.length(2);
      }
    });
  });

  it('finishes a call under the options that it began with', async () => {
    const remote = failing();
    class Users {
      @Retriable()
      async get() {
        return remote();
      }
    }
    configure({ attempts: 3, backoff: 10 });
    track(new Users().get());
    configure({ attempts: 1 });
    await clock.tick(100);
    await rejection(new Users().get());
    expect(remote.times).to.deep.equal([0, 10, 20, 100]);
  });
});

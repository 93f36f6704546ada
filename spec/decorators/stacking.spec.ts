import { expect } from 'chai';
import sinon from 'sinon';
import { CircuitMethod, Retriable, definePolicy, overrides, policyOf } from '../../lib/index.js';
import { failing, freshName, never, rejection, useFakeClock } from '../support/index.js';

describe('two of one decorator on a method', () => {
  let warnings: () => unknown[];
  beforeEach(() => {
    const warn = sinon.stub(console, 'warn');
    warnings = () => warn.args.flat();
  });

  function stacked(outer, inner, decorator: typeof Retriable = Retriable) {
    class Users {
      @decorator(outer)
      @decorator(inner)
      async get() {}
    }
    return new Users();
  }

  it('warn once of an option that both set, and name the mend', async () => {
    const users = stacked({ attempts: 2, retryOn: 503 }, { attempts: 5, timeout: 9, retryOn: 429 });
    await users.get();
    await users.get();
    expect(policyOf(users, 'get')).to.include({ attempts: 2, timeout: 9 });
    expect(warnings()).to.deep.equal([
      'steadycall: get has attempts, retryOn in two @Retriable decorators, and the outer one wins; merge them into one @Retriable, or give each option once.',
    ]);
  });

  it('warn of circuit options too', () => {
    stacked({ failOn: 503 }, { failOn: 429 }, CircuitMethod as never);
    expect(warnings()).to.have.length(1);
    expect(warnings()[0]).to.include('failOn in two @CircuitMethod');
  });

  it('warn of what a named policy sets, once that is defined', () => {
    const name = freshName();
    stacked({ attempts: 2 }, name);
    expect(warnings()).to.deep.equal([]);
    definePolicy(name, { attempts: 3 });
    expect(warnings()).to.have.length(1);
  });

  it('say nothing of different options, or of those that add up', () => {
    stacked({ attempts: 2, onRetry: never }, { timeout: 5, onRetry: never });
    expect(warnings()).to.deep.equal([]);
  });
});

describe('several overrides() in one object', () => {
  const clock = useFakeClock();

  class Search {
    @Retriable({ backoff: 0 })
    async find(remote, query) {
      return remote(query);
    }
    @CircuitMethod({ trip: 1, fallback: ({ reason }) => reason })
    async slow(_options): Promise<string> {
      return never();
    }
  }

  it('all count, the later winning and hooks adding up', async () => {
    const [remote, heard] = [failing(), [] as number[]];
    const query = {
      ...overrides({ attempts: 9, backoff: 7, onFinally: () => heard.push(1) }),
      q: 1,
      ...overrides({ attempts: 2, onFinally: () => heard.push(2) }),
    };
    await clock.run(rejection(new Search().find(remote, query)));
    expect([remote.times, heard]).to.deep.equal([
      [0, 7],
      [1, 2],
    ]);
  });

  it('count when they were made long before, or frozen', async () => {
    const [twice, slow] = [Object.freeze(overrides({ attempts: 2 })), overrides({ backoff: 7 })];
    overrides({ attempts: 9 });
    for (const [options, times] of [
      [twice, [0, 0]],
      [{ ...slow, ...twice }, [0, 7]],
    ] as const) {
      const remote = failing();
      await clock.run(rejection(new Search().find(remote, options)));
      expect(remote.times).to.deep.equal(times);
    }
  });

  it("are all left out of what the method sees, unlike the caller's own symbols", async () => {
    const own = Symbol('own');
    const query = { [own]: 1, ...overrides({ attempts: 1 }), ...overrides({ timeout: 5 }) };
    expect(await new Search().find(Reflect.ownKeys, query)).to.deep.equal([own]);
  });

  it("leave @CircuitMethod its fallback for the caller's timeout, which still does not count", async () => {
    const search = new Search();
    for (let call = 0; call < 2; call++) {
      expect((await clock.run(search.slow(overrides({ timeout: 5 })))).value).to.equal('attempts');
    }
  });
});

import { expect } from 'chai';
import { Retriable, RetryDefaults, configure, overrides, policyOf, type Overrides } from '../../lib/index.js';
import { expectRefused, failing, never, rejection, useFakeClock } from '../support/index.js';

describe('layers', () => {
  const clock = useFakeClock();

  @RetryDefaults({ attempts: 2, backoff: 800 })
  class Base {
    @Retriable()
    async get(remote, _options?: Overrides) {
      return remote();
    }
    @Retriable({ attempts: 6 })
    async stubborn(remote, _options?: Overrides) {
      return remote();
    }
    async plain(remote) {
      return remote();
    }
  }

  async function timesOf(call) {
    const [start, remote] = [performance.now(), failing()];
    await clock.run(call(remote));
    return remote.times.map((time) => time - start);
  }
  const attemptsOf = async (call) => (await timesOf(call)).length;

  it('inherits on undefined, and takes an explicit 0', async () => {
    expect(
      await timesOf((remote) => new Base().get(remote, overrides({ backoff: undefined }))),
    ).to.deep.equal([0, 800]);
    expect(await timesOf((remote) => new Base().get(remote, overrides({ backoff: 0 })))).to.deep.equal([
      0, 0,
    ]);
  });

  it('restores the built-in value on null', async () => {
    expect(await attemptsOf((remote) => new Base().stubborn(remote, overrides({ attempts: null })))).to.equal(
      3,
    );
  });

  it("gives an inherited method the subclass's defaults, and leaves base and sibling alone", async () => {
    @RetryDefaults({ attempts: 4 })
    class Child extends Base {}
    class Sibling extends Base {}
    expect(await timesOf((remote) => new Child().get(remote))).to.deep.equal([0, 800, 1600, 2400]);
    expect(await attemptsOf((remote) => new Base().get(remote))).to.equal(2);
    expect(await attemptsOf((remote) => new Sibling().get(remote))).to.equal(2);
    expect(await attemptsOf((remote) => new Child().get(remote))).to.equal(4);
  });

  it('wraps nothing with @RetryDefaults', async () => {
    expect(await attemptsOf((remote) => new Base().plain(remote))).to.equal(1);
  });

  it('orders process, class, instance, method and call', async () => {
    configure({ attempts: 9, timeout: 123 });
    const [base, other] = [new Base(), new Base()];
    expect(policyOf(base, 'get')).to.include({ attempts: 2, timeout: 123 });
    expect(await attemptsOf((remote) => base.get(remote))).to.equal(2);
    configure(base, { attempts: 5 });
    expect(await attemptsOf((remote) => base.get(remote))).to.equal(5);
    expect(await attemptsOf((remote) => other.get(remote))).to.equal(2);
    expect(await attemptsOf((remote) => base.stubborn(remote))).to.equal(6);
    expect(await attemptsOf((remote) => base.stubborn(remote, overrides({ attempts: 1 })))).to.equal(1);
  });

  it("merges an instance's options into earlier ones, and still follows the process's", async () => {
    const base = new Base();
    configure(base, { attempts: 3 });
    expect(await timesOf((remote) => base.get(remote))).to.deep.equal([0, 800, 1600]);
    configure(base, { backoff: 1 });
    configure(base, undefined);
    expect(await timesOf((remote) => base.get(remote))).to.deep.equal([0, 1, 2]);
    configure({ neverRetryOn: Error });
    expect(await attemptsOf((remote) => base.get(remote))).to.equal(1);
  });

  it('runs the hooks of all layers, weakest first, until one clears them', async () => {
    const order: string[] = [];
    const hook = (name) => ({ onFinally: () => order.push(name) });
    @RetryDefaults(hook('base'))
    class Parent {
      @Retriable(hook('method'))
      async get(_options) {}
    }
    @RetryDefaults(hook('outer'))
    @RetryDefaults(hook('derived'))
    class Child extends Parent {}
    const child = new Child();
    configure(hook('process'));
    configure(child, hook('instance'));
    await child.get(overrides(hook('call')));
    expect(order.splice(0)).to.deep.equal([
      'process',
      'base',
      'derived',
      'outer',
      'instance',
      'method',
      'call',
    ]);
    await child.get(overrides({ onFinally: null }));
    expect(order).to.deep.equal([]);
  });

  it('obeys the signals of all layers', async () => {
    for (const aborted of [0, 1]) {
      const [base, controllers] = [new Base(), [new AbortController(), new AbortController()]];
      configure(base, { signal: controllers[0]?.signal });
      const call = base.get(never, overrides({ signal: controllers[1]?.signal }));
      controllers[aborted]?.abort(aborted);
      expect(await rejection(call)).to.equal(aborted);
    }
  });

  it('takes defaults that are added after the first call', async () => {
    class Late extends Base {}
    expect(await attemptsOf((remote) => new Late().get(remote))).to.equal(2);
    RetryDefaults({ attempts: 1 })(Late);
    expect(await attemptsOf((remote) => new Late().get(remote))).to.equal(1);
  });

  it('mutates nothing that it is given, and ignores later changes to it', async () => {
    const waits = [1, 2];
    const options = Object.freeze({ backoff: waits, attempts: 3, circuit: Object.freeze({ trip: 2 }) });
    const base = new Base();
    configure(base, options);
    waits[0] = 500;
    expect(await timesOf((remote) => base.get(remote))).to.deep.equal([0, 1, 3]);
  });

  it('names the place of a bad option', () => {
    expectRefused(() => RetryDefaults({ attempts: 0 }), '@RetryDefaults: attempts');
    expectRefused(() => Retriable({ attempts: 0 }), '@Retriable: attempts');
    expectRefused(() => configure(new Base(), { attempts: 0 }), 'configure() of Base: attempts');
    expectRefused(() => overrides({ attempts: 0 }), 'overrides(): attempts');
    expectRefused(
      () => configure(undefined as never, {}),
      'configure(): the instance cannot be undefined; pass the object',
    );
  });

  it("gives an inherited static method the subclass's defaults", async () => {
    class Parent {
      @Retriable()
      static async get(remote) {
        return remote();
      }
    }
    @RetryDefaults({ attempts: 5 })
    class Child extends Parent {}
    expect(await attemptsOf((remote) => Child.get(remote))).to.equal(5);
    expect(await attemptsOf((remote) => Parent.get(remote))).to.equal(3);
  });

  it('retries a method whose this is null', async () => {
    expect(await attemptsOf((remote) => new Base().stubborn.call(null, remote))).to.equal(6);
  });
});

import { expect } from 'chai';
import {
  Circuit,
  CircuitMethod,
  CircuitOpenError,
  Retriable,
  RetryDefaults,
  adaptivePolicy,
  circuitOf,
  getCircuit,
  retry,
} from '../../lib/index.js';
import { seedRandom } from '../../lib/testing/index.js';
import { freshName, never, service, sleep, track, useFakeClock } from '../support/index.js';
import { atOnce, flow, guard, succeeded, tooMany, unavailable, useChanges } from './support.js';

describe('the circuit of adaptivePolicy', () => {
  const clock = useFakeClock();
  const changes = useChanges();
  beforeEach(() => seedRandom(1));

  function named(method, options = {}) {
    const name = freshName();
    const call = guard(method, { ...options, circuit: { name } });
    return Object.assign(call, { circuit: getCircuit(name) });
  }

  const downUntil = (end: number) => () => (performance.now() < end ? Promise.reject(unavailable()) : 1);

  it('stays closed through a brief outage, in which calls wait for probes', async () => {
    const call = named(downUntil(1500));
    const calls = await flow(clock, call, 100, 3000);
    expect(succeeded(calls)).to.equal(300);
    expect(call.starts.filter(({ at }) => at < 1500).length).to.be.below(40);
    expect(changes.states()).to.deep.equal(['paused', 'normal']);
  });

  for (const [how, method] of [
    ['throws', () => Promise.reject(unavailable())],
    ['returns a 503', () => ({ status: 503, headers: {} })],
    ['hangs', never],
  ] as const) {
    it(`opens for a dependency that always ${how}, and drops the calls that wait`, async () => {
      const call = named(method);
      const calls = await flow(clock, call, 100, 60_000);
      expect(call.circuit.state).not.to.equal('closed');
      expect(call.starts.length).to.be.below(300);
      expect(calls.slice(0, -200).filter(({ at }) => at === undefined)).to.deep.equal([]);
      expect(calls[200]?.error).to.be.instanceOf(CircuitOpenError);
      expect(changes.states()).to.deep.equal(['paused', 'down']);
    });
  }

  it('probes sooner after a shorter outage', async () => {
    const lags: number[] = [];
    for (const length of [5000, 20_000, 100_000]) {
      const end = performance.now() + length;
      const call = named(downUntil(end));
      await flow(clock, call, 50, length * 1.05);
      lags.push((call.starts.find(({ at }) => at >= end)?.at ?? Infinity) - end);
      expect(lags.at(-1)).to.be.at.most(length * 0.04 + 20);
      expect(call.circuit.state).to.equal('closed');
    }
  });

  it('never opens when nine in ten fail, when some calls always do, or when all are throttled', async () => {
    let count = 0;
    for (const method of [
      () => (++count % 10 === 0 ? 1 : Promise.reject(unavailable())),
      (item) => (item % 3 === 0 ? 1 : Promise.reject(unavailable())),
      () => Promise.reject(tooMany()),
      () => ({ status: 429, headers: {} }),
    ]) {
      await flow(clock, guard(method), 50, 20_000);
    }
    expect(changes.states()).not.to.include('down');
  });

  it('counts failures that are never retried, and not results that are only polled', async () => {
    const writes = named(() => Promise.reject(unavailable()), { retryOn: () => false });
    const polls = named(() => 'pending', { retryOnResult: (result) => result === 'pending' });
    await flow(clock, () => Promise.allSettled([writes(), polls()]), 50, 6000);
    expect([writes.circuit.state === 'closed', polls.circuit.state]).to.deep.equal([false, 'closed']);
  });

  it('refuses the calls that wait when it is opened by hand, and holds none back once closed by hand', async () => {
    const call = named(() => sleep(100));
    const calls = atOnce(1000, call);
    call.circuit.isolate();
    await clock.tick(100);
    expect(calls.filter(({ error }) => error instanceof CircuitOpenError)).to.have.length(1000 - 32);

    const dead = named(downUntil(Infinity));
    await flow(clock, dead, 100, 5000);
    await clock.tick(5000);
    dead.circuit.close();
    const before = dead.starts.length;
    atOnce(10, dead);
    expect(dead.starts).to.have.length(before + 10);
  });

  it("opens by the user's own trip rule, and by no other", async () => {
    const never = guard(downUntil(Infinity), { circuit: { trip: 1_000_000 } });
    const calls = await flow(clock, never, 50, 10_000);
    await clock.tick(60_000);
    expect(calls.filter(({ error }) => error?.status === 503)).to.have.length(500);

    const circuit = new Circuit({ trip: 2 });
    await clock.run(retry(downUntil(Infinity), { ...adaptivePolicy(), circuit }));
    expect(circuit.stats().failures).to.equal(2);
  });

  it('keeps its own circuit with circuit: null', async () => {
    const calls = await flow(clock, guard(downUntil(1000), { circuit: null }), 100, 3000);
    expect(succeeded(calls)).to.equal(300);
  });

  it('opens after 100 failures in a row and a minute, for a user of it that has no adaptive limit', async () => {
    const call = named(() => 1);
    await call();
    await clock.tick(60_000);
    const run = () => call.circuit.run(downUntil(Infinity));
    await flow(clock, run, 10, 59_000);
    expect(call.circuit.state).to.equal('closed');
    await flow(clock, run, 10, 1100);
    expect(call.circuit.state).not.to.equal('closed');
    call.circuit.close();
    await flow(clock, run, 1, 99_000);
    expect(call.circuit.state).to.equal('closed');
    await flow(clock, run, 1, 1000);
    expect(call.circuit.state).not.to.equal('closed');
  });
});

describe('the circuit settings of adaptivePolicy', () => {
  const clock = useFakeClock();

  it('stay when a spread replaces its circuit option', async () => {
    let count = 0;
    @RetryDefaults({ ...adaptivePolicy(), circuit: { name: 'spread over' } })
    class Client {
      @Retriable()
      async get() {
        if (++count % 8 > 0) throw unavailable();
      }
    }
    const client = new Client();
    const calls = await flow(clock, () => client.get(), 50, 10_000);
    await clock.tick(10_000);
    expect(calls.filter(({ error }) => error instanceof CircuitOpenError)).to.deep.equal([]);
    expect(succeeded(calls)).to.be.above(500 / 8);
  });

  it('take a key from what it extends, under retriable', async () => {
    const call = guard((item) => (item < 0 ? 'fine' : Promise.reject(unavailable())), {
      extends: { circuit: { key: (item) => String(item < 0) } },
    });
    const calls = await flow(clock, call, 100, 8000);
    expect(calls.some(({ error }) => error instanceof CircuitOpenError)).to.equal(true);
    expect(await Promise.all([call(-1), call(-2)])).to.deep.equal(['fine', 'fine']);
  });

  it('are refused with a misspelt maxWait, which is named', () => {
    expect(() => adaptivePolicy({ maxwait: 1 } as never)).to.throw(/'maxwait' \(1\); maxWait is an option/);
  });
});

describe('the state of adaptivePolicy', () => {
  const clock = useFakeClock();

  /** Whether calls of `second` are held back by a batch of `first`. */
  async function shared(first, second) {
    atOnce(1000, first);
    const started = performance.now();
    const other = track(Promise.all(Array.from({ length: 30 }, () => second())));
    await clock.tick(20_000);
    return (other.at ?? Infinity) - started > 100;
  }

  for (const withCircuitMethod of [false, true]) {
    describe(withCircuitMethod ? 'with @CircuitMethod' : 'without @CircuitMethod', () => {
      const circuitMethod = withCircuitMethod ? CircuitMethod() : () => undefined;

      function clientClass(circuit = {}, method = service(() => sleep(100))) {
        @RetryDefaults(adaptivePolicy({ circuit }))
        class Client {
          @Retriable()
          @circuitMethod
          async get(_host = 'a') {
            return method();
          }
        }
        return Client;
      }

      const sharedBy = (one, other, host?: string) =>
        shared(
          () => one.get(),
          () => other.get(host),
        );

      it('belongs to an instance, unless scope, name or key says otherwise', async () => {
        const [Plain, ByClass] = [clientClass(), clientClass({ scope: 'class' })];
        const [plain, keyed] = [new Plain(), new (clientClass({ key: (host = 'a') => host }))()];
        const name = freshName();
        expect(await sharedBy(plain, plain)).to.equal(true);
        expect(await sharedBy(new Plain(), new Plain())).to.equal(false);
        expect(await sharedBy(new ByClass(), new ByClass())).to.equal(true);
        expect(await sharedBy(new (clientClass({ name }))(), new (clientClass({ name }))())).to.equal(true);
        expect(await sharedBy(keyed, keyed, 'a')).to.equal(true);
        expect(await sharedBy(keyed, keyed, 'b')).to.equal(false);
      });

      it('has a circuit that circuitOf finds', async () => {
        const client = new (clientClass({}, service(unavailable())))();
        await flow(clock, () => client.get(), 100, 6000);
        expect(circuitOf(client).state).not.to.equal('closed');
        expect(circuitOf(client, 'get').state).to.equal(circuitOf(client).state);
      });
    });
  }

  it('belongs to an instance when the policy is on the method', async () => {
    class Client {
      @Retriable(adaptivePolicy())
      async get() {
        await sleep(100);
      }
    }
    const [one, other] = [new Client(), new Client()];
    expect(
      await shared(
        () => one.get(),
        () => other.get(),
      ),
    ).to.equal(false);
    expect(
      await shared(
        () => other.get(),
        () => other.get(),
      ),
    ).to.equal(true);
  });

  it('lives in the policy object under retry and retriable, by key if it has one', async () => {
    const policy = adaptivePolicy();
    const under = (one) => () => retry(() => sleep(100), one);
    expect(await shared(under(policy), under(policy))).to.equal(true);
    expect(await shared(under(policy), under(adaptivePolicy()))).to.equal(false);
    const keyed = guard(() => sleep(100), { circuit: { key: String } });
    expect(
      await shared(
        () => keyed(1),
        () => keyed(1),
      ),
    ).to.equal(true);
    expect(
      await shared(
        () => keyed(1),
        () => keyed(2),
      ),
    ).to.equal(false);
  });
});

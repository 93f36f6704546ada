import { expect } from 'chai';
import sinon from 'sinon';
import {
  adaptivePolicy,
  cache,
  Circuit,
  CircuitMethod,
  circuitOf,
  httpPolicy,
  overrides,
  Retriable,
  retry,
  RetryDefaults,
  withDeadline,
  type Overrides,
} from '../../lib/index.js';
import { freshName, never, sleep, track, useFakeClock } from '../support/index.js';

/** Moves the clock on and leaves the timers behind, so that they fire late, as they do after a stall. */
function stall(ms: number) {
  const now = performance.now.bind(performance);
  sinon.stub(performance, 'now').callsFake(() => now() + ms);
}

describe('an attempt that a deadline cuts off', () => {
  const clock = useFakeClock();

  function client(policy: object = {}) {
    @RetryDefaults(policy)
    class Payments {
      latency = 20;

      @Retriable()
      @CircuitMethod()
      async charge(_options?: Overrides) {
        await (this.latency === Infinity ? never() : sleep(this.latency));
      }

      @Retriable()
      @CircuitMethod()
      async find(id: string) {
        await (id === 'stuck' ? never() : sleep(1));
      }

      @CircuitMethod()
      async status() {
        await sleep(1);
      }
    }
    return new Payments();
  }

  const endings = {
    time: (ms: number, fn: () => Promise<unknown>) => withDeadline({ within: ms }, fn),
    signal(ms: number, fn: () => Promise<unknown>) {
      const controller = new AbortController();
      setTimeout(() => controller.abort(), ms);
      return withDeadline({ signal: controller.signal }, fn);
    },
  };

  const policies = {
    'a plain circuit': () => ({}),
    'httpPolicy()': () => httpPolicy(),
    'adaptivePolicy()': () => adaptivePolicy({ circuit: { trip: 5 } }),
    'a cache': () => ({ cache: cache() }),
  };

  for (const [endingName, limited] of Object.entries(endings)) {
    for (const [policyName, makePolicy] of Object.entries(policies)) {
      describe(`by its ${endingName}, under ${policyName}`, () => {
        async function send(count: number, ms: number, call: () => Promise<unknown>) {
          for (let sent = 0; sent < count; sent++) await clock.run(limited(ms, call));
        }

        it('opens the circuit if the dependency hangs', async () => {
          const payments = client(makePolicy());
          await send(3, 1500, () => payments.charge());
          payments.latency = Infinity;
          await send(20, 1500, () => payments.charge());
          expect(circuitOf(payments).state).not.to.equal('closed');
        });

        it('does not count if it ran for under a second', async () => {
          const payments = client(makePolicy());
          payments.latency = Infinity;
          await send(60, 900, () => payments.charge());
          expect(circuitOf(payments).stats().failures).to.equal(0);
        });

        it('does not count if recent answers took about as long', async () => {
          const payments = client(makePolicy());
          payments.latency = 2000;
          await send(3, 9000, () => payments.charge());
          await send(30, 1500, () => payments.charge());
          expect(circuitOf(payments).stats().failures).to.equal(0);
        });

        it('does not count if an attempt succeeded meanwhile', async () => {
          const payments = client(makePolicy());
          const fine = (id) => sleep(100).then(() => payments.find(id));
          await send(30, 1500, () => Promise.all([payments.find('stuck'), fine(freshName())]));
          expect(circuitOf(payments).stats().failures).to.equal(0);
        });

        it('does not count if this process stood still', async () => {
          const payments = client(makePolicy());
          payments.latency = Infinity;
          setTimeout(() => stall(1400), 200);
          await send(1, 1500, () => payments.charge());
          expect(circuitOf(payments).stats().failures).to.equal(0);
        });
      });
    }
  }

  it('does not count if another method of its circuit succeeded meanwhile', async () => {
    const payments = client();
    await clock.run(
      withDeadline({ within: 1500 }, () => Promise.all([payments.find('stuck'), payments.status()])),
    );
    expect(circuitOf(payments).stats()).to.include({ successes: 1, failures: 0 });
  });

  it('learns how long answers take from calls outside any deadline', async () => {
    await withDeadline({}, () => Promise.resolve());
    const payments = client();
    payments.latency = 2000;
    await clock.run(payments.charge());
    await clock.run(withDeadline({ within: 1500 }, () => payments.charge()));
    expect(circuitOf(payments).stats()).to.include({ successes: 1, failures: 0 });
  });

  it('leaves its probe to another call', async () => {
    const circuit = new Circuit({ resetAfter: '5s' });
    circuit.open();
    await clock.tick(5000);
    await clock.run(withDeadline({ within: 100 }, () => circuit.run(never)));
    expect(await circuit.run(() => 'ok')).to.equal('ok');
  });

  it('counts as nothing where failOn leaves timeouts out', async () => {
    const circuit = new Circuit({ failOn: RangeError });
    await clock.run(withDeadline({ within: 1500 }, () => circuit.run(never)));
    expect(circuit.stats()).to.include({ successes: 0, failures: 0 });
  });

  it('does not count for a method whose inner call found the time up', async () => {
    const circuit = new Circuit();
    const method = () => {
      stall(200);
      return retry(() => 'never sent');
    };
    const settled = track(withDeadline({ within: 100 }, () => circuit.run(method)));
    await clock.tick(0);
    expect([settled.error.attempts, circuit.stats().failures]).to.deep.equal([1, 0]);
  });

  it("leaves a call's own within and signal as they were", async () => {
    const own = client({ within: 500 });
    const cancelled = client();
    own.latency = cancelled.latency = Infinity;
    const controller = new AbortController();
    setTimeout(() => controller.abort(), 2000);
    const calls = () =>
      Promise.allSettled([own.charge(), cancelled.charge(overrides({ signal: controller.signal }))]);
    await clock.run(withDeadline({ within: '9s' }, calls));
    expect([own, cancelled].map((payments) => circuitOf(payments).stats().failures)).to.deep.equal([1, 0]);
  });
});

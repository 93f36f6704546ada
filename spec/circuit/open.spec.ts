import { expect } from 'chai';
import sinon from 'sinon';
import { Circuit, CircuitOpenError, backoff, retry, retryBudget } from '../../lib/index.js';
import { errorWith, failing, rejection, service, sleep, track, useFakeClock } from '../support/index.js';

describe('an open circuit', () => {
  const clock = useFakeClock();

  it('refuses without running or counting, and says why and for how long', async () => {
    const [circuit, cause] = [new Circuit({ trip: 1, resetAfter: '10s' }), new Error('boom')];
    const remote = service(cause);
    await clock.tick(500);
    await rejection(circuit.run(remote));
    await clock.tick(4000);
    expect(await rejection(circuit.run(remote)))
      .to.be.instanceOf(CircuitOpenError)
      .and.include({
        circuit: 'circuit',
        retryAfter: 6000,
        cause,
        message: 'The circuit is open: try again in 6s',
      });
    expect([remote.times.length, circuit.failures, circuit.stats().rejected]).to.deep.equal([1, 1, 1]);
  });

  it('lets a probe in when resetAfter has passed, and no sooner', async () => {
    const circuit = new Circuit({ resetAfter: 1000 });
    circuit.open();
    await clock.tick(999);
    expect(circuit.state).to.equal('open');
    await clock.tick(1);
    expect(circuit.state).to.equal('half-open');
  });

  it('is not moved by a failure or a success that lands 500 ms later', async () => {
    const onStateChange = sinon.spy();
    const circuit = new Circuit({ trip: 1, resetAfter: 1000, onStateChange });
    track(circuit.run(() => sleep(500).then(failing())));
    track(circuit.run(() => sleep(500)));
    await rejection(circuit.run(failing()));
    await clock.tick(500);
    expect([onStateChange.callCount, (await rejection(circuit.run(() => 1))).retryAfter]).to.deep.equal([
      1, 500,
    ]);
  });

  describe('with a growing resetAfter', () => {
    async function periodsOf(circuit, count) {
      const periods: number[] = [];
      while (periods.length < count) {
        await rejection(circuit.run(failing()));
        const { retryAfter } = await rejection(circuit.run(() => 1));
        periods.push(retryAfter);
        await clock.tick(retryAfter);
      }
      return periods;
    }

    it('stays open longer after each failed probe, and starts again once closed or opened by hand', async () => {
      const circuit = new Circuit({ trip: 1, resetAfter: backoff.exponential('1s', { max: '5s' }) });
      expect(await periodsOf(circuit, 4)).to.deep.equal([1000, 2000, 4000, 5000]);
      await circuit.run(() => 1);
      expect(await periodsOf(circuit, 2)).to.deep.equal([1000, 2000]);
      expect(circuit.state).to.equal('half-open');
      circuit.open();
      expect((await rejection(circuit.run(() => 1))).retryAfter).to.equal(1000);
    });

    it('repeats the last period of a list or a sequence', async () => {
      for (const resetAfter of [[10, 30], backoff.from(() => [10, 30])]) {
        expect(await periodsOf(new Circuit({ trip: 1, resetAfter }), 3)).to.deep.equal([10, 30, 30]);
      }
    });

    it('builds decorrelated jitter on the last period', async () => {
      sinon.stub(Math, 'random').returns(0.5);
      const resetAfter = backoff.constant(100, { jitter: 'decorrelated' });
      expect(await periodsOf(new Circuit({ trip: 1, resetAfter }), 2)).to.deep.equal([200, 350]);
    });
  });

  describe('under a retry', () => {
    const reasonOf = ({ reason, error, attempt }) => [reason, error.name, attempt];

    it('ends a call that opens it at once, with its own error', async () => {
      const [circuit, remote] = [new Circuit({ trip: 2 }), failing()];
      const call = retry(remote, { circuit, attempts: 9, backoff: 100, fallback: reasonOf });
      expect(await clock.run(call)).to.deep.equal({ value: ['circuit-open', 'Error', 2], at: 100 });
    });

    it('ends a call that it opened under during a wait, with its own error', async () => {
      const circuit = new Circuit();
      setTimeout(() => circuit.open(), 50);
      const call = retry(failing(), { circuit, backoff: 100, fallback: reasonOf });
      expect(await clock.run(call)).to.deep.equal({ value: ['circuit-open', 'Error', 1], at: 100 });
    });

    it('refuses a new call at once, even under a catch-all retryOn', async () => {
      const [circuit, onError] = [new Circuit(), sinon.spy()];
      circuit.open();
      for (const retryOn of [undefined, Error, () => true, { message: 'open' }]) {
        expect(await retry(failing(), { circuit, retryOn, onError, fallback: reasonOf })).to.deep.equal([
          'circuit-open',
          'CircuitOpenError',
          0,
        ]);
      }
      expect(onError.callCount).to.equal(0);
    });

    it('counts a failure that must not be retried', async () => {
      const circuit = new Circuit();
      await rejection(retry(failing(), { circuit, neverRetryOn: Error }));
      expect(circuit.failures).to.equal(1);
    });

    for (const listed of [
      CircuitOpenError,
      'CircuitOpenError',
      'STEADYCALL_CIRCUIT_OPEN',
      { error: CircuitOpenError },
      { code: ['STEADYCALL_CIRCUIT_OPEN'] },
    ]) {
      it(`is waited out if retryOn lists it as ${typeof listed === 'function' ? 'a class' : JSON.stringify(listed)}`, async () => {
        const circuit = new Circuit({ resetAfter: 1000 });
        circuit.open();
        const budget = retryBudget({ ratio: 0, minPerSecond: 0 });
        const call = retry(({ attempt }) => attempt, {
          circuit,
          retryOn: [TypeError, listed],
          backoff: '5s',
          budget,
        });
        expect(await clock.run(call)).to.deep.equal({ value: 2, at: 1000 });
      });
    }

    it('is waited out by the call that opened it, whatever hint the first failure gave', async () => {
      const [circuit, remote] = [
        new Circuit({ trip: 1, resetAfter: 1000 }),
        service(errorWith({ status: 503 }), 'ok'),
      ];
      const call = retry(remote, { circuit, retryOn: [503, CircuitOpenError], backoff: 10, attempts: 2 });
      expect(await clock.run(call)).to.deep.equal({ value: 'ok', at: 1000 });
    });

    it('is waited out when the method meets it in a nested call', async () => {
      const circuit = new Circuit({ resetAfter: 1000 });
      circuit.open();
      const call = retry(() => circuit.run(() => 'ok'), { retryOn: CircuitOpenError, backoff: 10 });
      expect(await clock.run(call)).to.deep.equal({ value: 'ok', at: 1000 });
    });

    it('is not waited out when isolated, vetoed, out of attempts or out of time', async () => {
      const [open, isolated] = [new Circuit(), new Circuit()];
      open.open();
      isolated.isolate();
      const reason = async (policy) =>
        (
          await clock.run(
            retry(() => 'ran', {
              circuit: open,
              retryOn: CircuitOpenError,
              fallback: (info) => info.reason,
              ...policy,
            }),
          )
        ).value;
      expect(await reason({ circuit: isolated })).to.equal('circuit-open');
      expect(await reason({ neverRetryOn: CircuitOpenError })).to.equal('circuit-open');
      expect(await reason({ attempts: 1 })).to.equal('circuit-open');
      expect(await reason({ backoff: backoff.from(() => []) })).to.equal('circuit-open');
      expect(await reason({ within: 100 })).to.equal('deadline');
      expect(performance.now()).to.equal(0);
    });
  });
});

// One `describe` for each Ruby design that docs/coming-from-ruby.md maps, with that design's own figures.
import { expect } from 'chai';
import sinon from 'sinon';
import {
  Circuit,
  CircuitMethod,
  CircuitOpenError,
  Resilient,
  RetryDefaults,
  TimeoutError,
  circuitOf,
  circuits,
  getCircuit,
  trip,
} from '../../lib/index.js';
import { useClock } from '../../lib/testing/index.js';
import {
  failing,
  fakeLogger,
  freshName,
  never,
  rejection,
  service,
  sleep,
  track,
  useFakeClock,
} from '../support/index.js';

describe('parity: circuits', () => {
  const clock = useFakeClock();
  const succeed = () => Promise.resolve('ok');
  const fail = () => Promise.reject(new Error('boom'));

  /** Makes a call for each letter, S for a success and F for a failure, and gives the state after each. */
  async function play(circuit: Circuit, letters: string) {
    const states: string[] = [];
    for (const letter of letters.split(' ')) {
      await circuit.run(letter === 'S' ? succeed : fail).catch(() => undefined);
      states.push(circuit.state);
    }
    return states;
  }
  const openingOn = (nth: number) => [...Array<string>(nth - 1).fill('closed'), 'open'];

  describe('a stand-alone breaker, and a registry (supervision)', () => {
    it('has a failure count, a call timeout and a reset time', async () => {
      const circuit = new Circuit({ trip: 2, resetAfter: '10s' });
      await rejection(circuit.run(fail));
      const { error, at } = await clock.run(circuit.run(never, { timeout: '100ms' }));
      expect(error).to.be.instanceOf(TimeoutError);
      expect([at, circuit.state]).to.deep.equal([100, 'open']);
      await clock.tick(9999);
      expect(await rejection(circuit.run(succeed))).to.be.instanceOf(CircuitOpenError);
      await clock.tick(1);
      expect([await circuit.run(succeed), circuit.state]).to.deep.equal(['ok', 'closed']);
    });

    it('is found again by its name', async () => {
      const name = freshName();
      await play(getCircuit(name, { trip: 1 }), 'F');
      expect(getCircuit(name).state).to.equal('open');
      expect(circuits()).to.include(getCircuit(name));
    });

    it('comes as a mixin', async () => {
      @RetryDefaults({ circuit: { trip: 2 } })
      class Api extends Resilient() {}
      expect(await play(new Api().circuit, 'F F')).to.deep.equal(openingOn(2));
    });

    it('tells listeners of successes and failures', async () => {
      const [circuit, heard] = [new Circuit(), [] as string[]];
      circuit.on('success', () => heard.push('success'));
      circuit.on('failure', ({ error }) => heard.push(String(error)));
      await play(circuit, 'S F S');
      expect(heard).to.deep.equal(['success', 'Error: boom', 'success']);
    });

    it('is reconfigured while running', async () => {
      const circuit = new Circuit({ trip: 10 });
      await play(circuit, 'F F');
      circuit.configure({ trip: 4, resetAfter: '1m' });
      expect(await play(circuit, 'F F')).to.deep.equal(openingOn(2));
      expect((await rejection(circuit.run(succeed))).retryAfter).to.equal(60_000);
    });

    it('takes units from milliseconds to hours', async () => {
      const periods: number[] = [];
      for (const resetAfter of ['10 milliseconds', '10 seconds', '10 minutes', '1 hour']) {
        const circuit = new Circuit({ resetAfter });
        circuit.open();
        periods.push((await rejection(circuit.run(succeed))).retryAfter);
      }
      expect(periods).to.deep.equal([10, 10_000, 600_000, 3_600_000]);
    });
  });

  describe('a circuit for each instance, shared by its marked methods (circuit_breaker)', () => {
    function newService(policy?) {
      @RetryDefaults({ circuit: { trip: 3, resetAfter: '5s' }, ...policy })
      class Service {
        @CircuitMethod()
        async read(call) {
          return call();
        }
        @CircuitMethod()
        async write(call) {
          return call();
        }
        async unmarked() {
          return 'ok';
        }
      }
      return [new Service(), new Service()] as const;
    }

    it('adds up the failures of its methods, and spares other instances and methods', async () => {
      const [one, other] = newService();
      await Promise.allSettled([one.read(fail), one.write(fail), one.read(fail)]);
      expect(await rejection(one.write(succeed))).to.be.instanceOf(CircuitOpenError);
      expect([await other.write(succeed), await one.unmarked()]).to.deep.equal(['ok', 'ok']);
    });

    it('clears the count on a success', async () => {
      const [one] = newService();
      await Promise.allSettled([one.read(fail), one.read(fail)]);
      expect(circuitOf(one).failures).to.equal(2);
      await one.write(succeed);
      expect(circuitOf(one).failures).to.equal(0);
    });

    it('refuses without counting while open, and reopens at once on a half-open failure', async () => {
      const [[one], call] = [newService(), failing()];
      for (let n = 0; n < 6; n++) await rejection(one.read(call));
      expect([call.times.length, circuitOf(one).failures]).to.deep.equal([3, 3]);
      await clock.tick(5000);
      expect(circuitOf(one).state).to.equal('half-open');
      await rejection(one.read(call));
      expect([call.times.length, circuitOf(one).state]).to.deep.equal([4, 'open']);
    });

    it('is tripped by hand, and logs it', async () => {
      const logger = fakeLogger();
      const [one] = newService({ logger });
      circuitOf(one).open();
      expect(logger.lines).to.deep.equal(['Circuit Service went from closed to open']);
      expect(await rejection(one.read(succeed))).to.be.instanceOf(CircuitOpenError);
    });

    it('takes a custom handler', async () => {
      const twoFailuresEver = () => {
        let failures = 0;
        return { record: (failed) => (failures += Number(failed)) >= 2, reset: () => (failures = 0) };
      };
      const [one, other] = newService({ circuit: { trip: twoFailuresEver } });
      expect(await play(circuitOf(one), 'F S S F')).to.deep.equal(openingOn(4));
      expect(await play(circuitOf(other), 'F')).to.deep.equal(['closed']);
    });
  });

  describe('failures in a window (all_my_circuits)', () => {
    it('counts only watched errors', async () => {
      const circuit = new Circuit({ trip: 1, failOn: RangeError });
      expect(await play(circuit, 'F F')).to.deep.equal(['closed', 'closed']);
      await rejection(circuit.run(service(new RangeError())));
      expect(circuit.state).to.equal('open');
    });

    it('opens on a number of failures in the window', async () => {
      const circuit = new Circuit({ trip: trip.count({ failures: 3, calls: 4 }) });
      expect(await play(circuit, 'F F S S F S F F')).to.deep.equal(openingOn(8));
    });

    it('opens on the tenth of S S F F S S F F S F, with 50% of 10', async () => {
      const circuit = new Circuit({ trip: trip.rate({ threshold: 0.5, calls: 10 }) });
      expect(await play(circuit, 'S S F F S S F F S F')).to.deep.equal(openingOn(10));
    });

    it('lets one probe through in each sleep period', async () => {
      const [circuit, call] = [new Circuit({ resetAfter: '10s' }), service(never)];
      circuit.open();
      for (let second = 0; second <= 35; second++) {
        track(circuit.run(call));
        await clock.tick(1000);
      }
      expect(call.times).to.deep.equal([10_000, 20_000, 30_000]);
    });

    it('ignores late results', async () => {
      const circuit = new Circuit({ trip: 1, resetAfter: '10s' });
      const lateSuccess = track(circuit.run(() => sleep(1000).then(succeed)));
      const lateFailure = track(circuit.run(() => sleep(20_000).then(fail)));
      await play(circuit, 'F');
      await clock.tick(1000);
      expect([lateSuccess.value, circuit.state]).to.deep.equal(['ok', 'open']);
      await clock.tick(9000);
      await play(circuit, 'S');
      await clock.tick(10_000);
      expect([lateFailure.error.message, circuit.state]).to.deep.equal(['boom', 'closed']);
    });

    it('tells a notifier, on a clock that can be replaced', async () => {
      let time = 0;
      useClock({ now: () => time, setTimeout, clearTimeout });
      const [name, onStateChange] = [freshName(), sinon.spy()];
      const circuit = new Circuit({ name, trip: 1, resetAfter: '1h', onStateChange });
      await play(circuit, 'F');
      time = 3_600_000;
      await play(circuit, 'S');
      expect(onStateChange.args.map(([change]) => [change.circuit, change.from, change.to])).to.deep.equal([
        [name, 'closed', 'open'],
        [name, 'open', 'half-open'],
        [name, 'half-open', 'closed'],
      ]);
    });
  });
});

import { inspect } from 'node:util';
import { expect } from 'chai';
import sinon from 'sinon';
import {
  Circuit,
  CircuitMethod,
  backoff,
  circuitOf,
  decorate,
  circuits,
  getCircuit,
  trip,
} from '../../lib/index.js';
import {
  expectRefused,
  failing,
  freshName,
  rejection,
  service,
  sleep,
  track,
  useFakeClock,
} from '../support/index.js';

describe('controlling a circuit', () => {
  const clock = useFakeClock();

  it('isolates until close(), through open() and any length of time', async () => {
    const circuit = new Circuit();
    circuit.isolate();
    circuit.open();
    await clock.tick(1e9);
    const refusal = await rejection(circuit.run(() => 1));
    expect(refusal).to.include({
      retryAfter: Infinity,
      message: 'The circuit is isolated: until it is closed',
    });
    expect(circuit.state).to.equal('isolated');
    circuit.close();
    expect(await circuit.run(() => 1)).to.equal(1);
  });

  it('shows its name and state when it is logged', () => {
    expect(inspect(new Circuit())).to.equal("{ name: 'circuit', state: 'closed', failures: 0 }");
    const Hosts = decorate(
      class Hosts {
        async get() {}
      },
      { get: CircuitMethod({ key: String }) },
    );
    expect(inspect(circuitOf(new Hosts(), 'get', 'a'))).to.include("name: 'Hosts.get', key: 'a'");
  });

  it('forgets failures on close(), and still counts calls in flight if it was closed already', async () => {
    const circuit = new Circuit();
    await rejection(circuit.run(failing()));
    track(circuit.run(() => sleep(5).then(failing())));
    circuit.close();
    expect(circuit.failures).to.equal(0);
    await clock.tick(5);
    expect(circuit.failures).to.equal(1);
  });

  it('is reconfigured while running, and keeps its state', async () => {
    const circuit = new Circuit({ trip: 9, resetAfter: 100, ignore: TypeError });
    await rejection(circuit.run(failing()));
    circuit.configure({ trip: 2 });
    circuit.configure({ resetAfter: 70, ignore: null });
    await rejection(circuit.run(service(new TypeError())));
    circuit.configure({ resetAfter: null });
    expect((await rejection(circuit.run(() => 1))).retryAfter).to.equal(70);
    circuit.open();
    expect((await rejection(circuit.run(() => 1))).retryAfter).to.equal(5000);
  });

  it('keeps the window of a rule until the rule changes', async () => {
    const rule = (failures) => trip.count({ failures, calls: 10 });
    for (const [next, state] of [
      [rule(2), 'open'],
      [trip.count({ failures: 2, calls: 9 }), 'closed'],
    ] as const) {
      const circuit = new Circuit({ trip: rule(2) });
      await rejection(circuit.run(failing()));
      circuit.configure({ trip: next });
      await rejection(circuit.run(failing()));
      expect(circuit.state).to.equal(state);
    }
  });

  it('refuses bad options', () => {
    const make = (options) => () => new Circuit(options);
    expectRefused(make({ trip: 0 }), 'new Circuit(): trip cannot be 0; give a whole number from 1');
    expectRefused(make({ trip: { failures: 3 } }), 'trip cannot be an object; give a number, trip.count(…)');
    expectRefused(make({ probes: 10_001 }), 'probes cannot be 10001; give a whole number from 1 to 10000');
    expectRefused(make({ resetAfter: () => 5 }), 'resetAfter cannot be a function; give a duration');
    expectRefused(make({ resetAfter: backoff.spread(5) }), 'other than backoff.spread()');
    expectRefused(make({ slowCall: 0 }), 'slowCall cannot be 0');
    expectRefused(make({ name: ' ' }), "name cannot be ' '");
    expectRefused(make({ store: {} }), 'store cannot be an object; make one with redisStore(client)');
    expectRefused(make({ failureThreshold: 3 }), 'use trip: a number of failures in a row');
    expectRefused(make({ errorThresholdPercentage: 50 }), 'use trip');
    expectRefused(make({ halfOpenAfter: 3 }), 'use resetAfter');
    expectRefused(make({ fallback: 3 }), 'give it to @CircuitMethod, to run()');
    expectRefused(make({ timeout: 3 }), 'give it to @CircuitMethod, to run()');
    expectRefused(make({ probe: 3 }), 'use probes');
    expectRefused(make(5), 'circuit cannot be 5');
    for (const options of [{ scope: 'class' }, { key: String }, { maxKeys: 5 }])
      expectRefused(make(options), 'it is for methods');
    expectRefused(
      () => new Circuit().configure({ name: 'a' } as never),
      "configure(): name cannot be 'a'; it is fixed",
    );
    expectRefused(() => new Circuit().configure({ store: null } as never), 'configure(): store');
    expectRefused(
      () => new Circuit().configure(undefined as never),
      'configure(): options cannot be undefined',
    );
    expectRefused(
      () => new Circuit().on('opened' as never, () => 1),
      "on(): event cannot be 'opened'; give 'open' or",
    );
    expectRefused(() => new Circuit().on('open', undefined as never), 'on(): listener');
    expectRefused(make({ probes: 0 }), 'new Circuit(): probes cannot be 0');
    expectRefused(() => new Circuit().configure(7 as never), 'configure(): options cannot be 7');
    expectRefused(() => new Circuit().configure({ probes: 0 }), 'configure(): probes cannot be 0');
    expectRefused(() => getCircuit(' '), "getCircuit(): name cannot be ' '");
    const { name } = getCircuit(freshName(), { probes: 2 });
    expectRefused(make({ name, probes: 3 }), `new Circuit(): circuit '${name}' already has`);
  });
});

describe('listening to a circuit', () => {
  const clock = useFakeClock();

  it('hears every event in order, until the listener is removed', async () => {
    const [heard, error] = [[] as unknown[], new Error('boom')];
    const circuit = new Circuit({ trip: 1, resetAfter: 10 });
    const events = ['open', 'half-open', 'close', 'success', 'failure', 'reject'];
    const removers = events.map((event) =>
      circuit.on(event as 'open', ({ circuit, ...info }) => heard.push([event, circuit, info])),
    );
    await rejection(circuit.run(service(error)));
    const refusal = await rejection(circuit.run(() => 1));
    await clock.tick(10);
    await circuit.run(() => 1);
    circuit.isolate();
    circuit.isolate();
    removers[2]?.();
    circuit.close();
    circuit.open();
    expect(heard).to.deep.equal([
      ['failure', 'circuit', { error }],
      ['open', 'circuit', { from: 'closed', to: 'open', error }],
      ['reject', 'circuit', { error: refusal }],
      ['half-open', 'circuit', { from: 'open', to: 'half-open', error: undefined }],
      ['success', 'circuit', { error: undefined }],
      ['close', 'circuit', { from: 'half-open', to: 'closed', error: undefined }],
      ['open', 'circuit', { from: 'closed', to: 'isolated', error: undefined }],
      ['open', 'circuit', { from: 'closed', to: 'open', error: undefined }],
    ]);
  });

  it('cannot affect a call by throwing', async () => {
    const [stderr, bug] = [sinon.stub(console, 'error'), sinon.stub().throws(new Error('bug'))];
    const circuit = new Circuit({ trip: 1, onStateChange: bug });
    circuit.on('failure', bug);
    expect([(await rejection(circuit.run(failing()))).message, circuit.state]).to.deep.equal([
      'boom',
      'open',
    ]);
    expect(stderr.args.flat()).to.deep.equal([
      "steadycall: a circuit's 'failure' listener failed: Error: bug",
      'steadycall: onStateChange failed: Error: bug',
    ]);
  });

  it('hears changes in order when another listener causes one', () => {
    const heard: string[] = [];
    const circuit = new Circuit({ onStateChange: [() => circuit.close(), ({ to }) => heard.push(to)] });
    circuit.open();
    expect(heard).to.deep.equal(['open', 'closed']);
  });

  it('may take the circuit over when it hears of a result', async () => {
    const circuit = new Circuit({ resetAfter: 0 });
    circuit.on('success', () => circuit.isolate());
    circuit.open();
    await circuit.run(() => 1);
    expect(circuit.state).to.equal('isolated');
  });

  it('adds onStateChange listeners up, once each, until null', () => {
    const [first, second] = [sinon.spy(), sinon.spy()];
    const circuit = new Circuit({ onStateChange: first });
    circuit.configure({ onStateChange: [first, second] });
    circuit.configure({ trip: 2 });
    circuit.open();
    circuit.configure({ onStateChange: null });
    circuit.close();
    expect([first.callCount, second.callCount]).to.deep.equal([1, 1]);
  });

  it('goes on after console.error has thrown at the report of a fault', () => {
    sinon.stub(console, 'error').throws(new Error('Unexpected console.error'));
    const faulty = new Circuit({ onStateChange: () => expect.fail('a bug') });
    expect(() => faulty.open()).to.throw('Unexpected console.error');
    const onStateChange = sinon.spy();
    new Circuit({ onStateChange }).open();
    expect(onStateChange.callCount).to.equal(1);
  });
});

describe('named circuits', () => {
  useFakeClock();

  it('are one per name, however they are made, and are listed', async () => {
    const name = freshName();
    const listed = () => circuits().filter((circuit) => circuit.name === name);
    expect(listed()).to.deep.equal([]);
    const made = new Circuit({ name, resetAfter: 70 });
    expect(getCircuit(name, { trip: 1 })).to.equal(made);
    await rejection(new Circuit({ name }).run(failing()));
    expect((await rejection(made.run(() => 1))).retryAfter).to.equal(70);
    expect([listed().length, listed()[0] === made, made.key]).to.deep.equal([1, true, undefined]);
  });

  it('compare built-in rules and waits by value, and custom ones by identity', () => {
    const custom = () => () => ({ record: () => false, reset() {} });
    const [rule, waits] = [custom(), () => [1]];
    const cases = [
      ['trip', 2, 2, 3],
      ['probes', 2, 2, 3],
      ['trip', rule, rule, custom()],
      [
        'trip',
        trip.rate({ threshold: 0.5, period: '1s' }),
        trip.rate({ period: 1000, threshold: 0.5, minimumCalls: 10 }),
        trip.rate({ threshold: 0.6, period: '1s' }),
      ],
      [
        'trip',
        trip.count({ failures: 2, calls: 5 }),
        trip.count({ failures: 2, calls: 5 }),
        trip.count({ failures: 3, calls: 5 }),
      ],
      ['resetAfter', '1s', 1000, '2s'],
      ['resetAfter', [1, 23], [1, 23], [12, 3]],
      ['resetAfter', backoff.from(waits), backoff.from(waits), backoff.from(() => [1])],
      ...['constant', 'linear', 'exponential', 'fibonacci', 'polynomial', 'logarithmic'].flatMap(
        (builder) => [
          ['resetAfter', backoff[builder]('1s'), backoff[builder](1000), backoff[builder](1001)],
          [
            'resetAfter',
            backoff[builder](5, { max: 9 }),
            backoff[builder](5, { max: '9ms' }),
            backoff[builder](5, { max: 8 }),
          ],
          [
            'resetAfter',
            backoff[builder](5, { jitter: 1 }),
            backoff[builder](5, { jitter: 1 }),
            backoff[builder](5),
          ],
        ],
      ),
      ['resetAfter', backoff.random(1, 2), backoff.random(1, 2), backoff.random(1, 3)],
      ['resetAfter', backoff.linear(1), backoff.linear(1), backoff.constant(1)],
    ];
    for (const [option, first, same, different] of cases) {
      const name = freshName();
      getCircuit(name, { [option]: first });
      getCircuit(name, { [option]: same });
      expectRefused(
        () => getCircuit(name, { [option]: different }),
        `getCircuit(): circuit '${name}' already has a different ${option} from getCircuit(); set ${option} in one place, or give each its own circuit.`,
      );
    }
  });

  it('are left as they were by a conflict', async () => {
    const circuit = getCircuit(freshName(), { probes: 2 });
    expectRefused(() => getCircuit(circuit.name, { trip: 1, probes: 3 }), 'probes');
    await rejection(circuit.run(failing()));
    expect(circuit.state).to.equal('closed');
  });

  it('need one name', () => {
    expectRefused(() => getCircuit(''), "getCircuit(): name cannot be ''");
    expectRefused(() => getCircuit('a', { name: 'b' } as never), 'give the name as the first argument only');
  });
});

import { expect } from 'chai';
import {
  BulkheadFullError,
  Circuit,
  CircuitOpenError,
  ConfigError,
  TimeoutError,
  bulkhead,
  retry,
} from '../../lib/index.js';
import {
  errorWith,
  expectConfigError,
  failing,
  never,
  rejection,
  service,
  sleep,
  track,
  useFakeClock,
} from '../support/index.js';

describe('a closed circuit', () => {
  const clock = useFakeClock();

  async function findingOf(step, options = {}, runOptions = {}) {
    const circuit = new Circuit(options);
    await clock.run(circuit.run(service(step), runOptions));
    const { successes, failures } = circuit.stats();
    return successes > 0 ? 'success' : failures > 0 ? 'failure' : 'nothing';
  }

  it('opens on the nth failure in a row, and a success clears the count', async () => {
    const [circuit, seen] = [new Circuit({ trip: 3 }), [] as string[]];
    const remote = service(new Error(), new Error(), 1, new Error());
    for (let i = 0; i < 6; i++) {
      await clock.run(circuit.run(remote));
      seen.push(`${circuit.failures} ${circuit.state}`);
    }
    expect(seen).to.deep.equal(['1 closed', '2 closed', '0 closed', '1 closed', '2 closed', '3 open']);
    expect([circuit.stats(), clock.timers()]).to.deep.equal([{ successes: 1, failures: 5, rejected: 0 }, 0]);
  });

  it('takes any answer that is no failure as a success', async () => {
    expect(await findingOf(errorWith({ status: 404 }))).to.equal('success');
    expect(await findingOf(errorWith({ status: 429 }))).to.equal('failure');
    expect(await findingOf(new TypeError(), { failOn: RangeError })).to.equal('success');
    expect(await findingOf(errorWith({ status: 404 }), { failOn: 404 })).to.equal('failure');
    expect(await findingOf(new TypeError(), { failOn: Error, ignore: TypeError })).to.equal('success');
  });

  it('counts cancellations, refusals and ConfigError neither way, whatever failOn says', async () => {
    const refusal = new CircuitOpenError();
    for (const error of [
      errorWith({ name: 'AbortError' }),
      refusal,
      new Error('', { cause: refusal }),
      new BulkheadFullError(),
      new ConfigError(''),
    ]) {
      expect(await findingOf(error, { failOn: Error })).to.equal('nothing');
    }
  });

  it('counts a timeout', async () => {
    expect(await findingOf(never, {}, { timeout: 10 })).to.equal('failure');
    expect(await findingOf(new TimeoutError('', { cause: new CircuitOpenError() }))).to.equal('failure');
  });

  it('counts a bad or a slow result, and still returns it', async () => {
    const circuit = new Circuit({ failOnResult: (result) => result === 'bad', slowCall: 100 });
    await clock.tick(7);
    expect([await circuit.run(() => 'bad'), circuit.failures]).to.deep.equal(['bad', 1]);
    expect([
      (await clock.run(circuit.run(() => sleep(101).then(() => 'slow')))).value,
      circuit.failures,
    ]).to.deep.equal(['slow', 2]);
    await clock.run(circuit.run(() => sleep(100)));
    expect(circuit.failures).to.equal(0);
    expect(await findingOf(() => sleep(101).then(failing()), { slowCall: 100, ignore: Error })).to.equal(
      'failure',
    );
  });

  it('ignores results from before it last closed', async () => {
    const circuit = new Circuit({ trip: 1 });
    track(circuit.run(() => sleep(100).then(failing())));
    circuit.open();
    circuit.close();
    await clock.tick(100);
    expect([circuit.state, circuit.stats().failures]).to.deep.equal(['closed', 0]);
  });

  it('runs one attempt with a timeout, a signal and a fallback', async () => {
    const [circuit, remote] = [new Circuit(), service(never)];
    const call = circuit.run(remote, { timeout: 20, fallback: ({ reason, label }) => `${label} ${reason}` });
    expect([await clock.run(call), remote.times.length]).to.deep.equal([
      { value: 'circuit.run attempts', at: 20 },
      1,
    ]);
    expect(await rejection(circuit.run(remote, { signal: AbortSignal.abort('R') }))).to.equal('R');
    expect(await circuit.run(({ attempt }) => attempt)).to.equal(1);
  });

  it('rejects bad options to run()', async () => {
    const run = (options) => rejection(new Circuit().run(() => 1, options));
    expectConfigError(
      await run({ attempts: 2 }),
      "run(): unknown option 'attempts' (2); the options are timeout, signal, fallback.",
    );
    expectConfigError(await run({ timeout: '5' }), 'run(): timeout');
    expectConfigError(await run(5), 'run(): options cannot be 5');
  });

  it('holds a passed within against the dependency, unless over a tenth of it was spent in a queue', async () => {
    async function failuresAfterWaiting(ms: number) {
      const [circuit, slots] = [new Circuit(), bulkhead({ limit: 1, queue: 1 })];
      void retry(() => sleep(ms), { bulkhead: slots });
      await clock.run(retry(never, { circuit, bulkhead: slots, within: 1000 }));
      return circuit.stats().failures;
    }
    expect([await failuresAfterWaiting(101), await failuresAfterWaiting(100)]).to.deep.equal([0, 1]);
  });
});

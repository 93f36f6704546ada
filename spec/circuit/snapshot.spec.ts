import { expect } from 'chai';
import sinon from 'sinon';
import { Circuit, backoff } from '../../lib/index.js';
import v1 from '../fixtures/snapshots-v1.json';
import { expectRefused, failing, rejection, runScript, useFakeClock } from '../support/index.js';

describe('snapshots', () => {
  const clock = useFakeClock();
  const options = { trip: 3, resetAfter: backoff.exponential('15s') };
  const fail = (circuit) => rejection(circuit.run(failing()));

  it('are written in format 1', async () => {
    const [circuit, isolated] = [new Circuit(options), new Circuit()];
    const written = (value) => JSON.parse(JSON.stringify(value));
    await fail(circuit);
    await fail(circuit);
    expect(written(circuit)).to.deep.equal(v1.closed);
    await fail(circuit);
    await clock.tick(15_000);
    await fail(circuit);
    await clock.tick(700);
    isolated.isolate();
    expect([written(circuit), written(isolated)]).to.deep.equal([v1.open, v1.isolated]);
  });

  it('of format 1 open whole', async () => {
    const circuit = new Circuit(options);
    await clock.tick(20_000);
    for (const snapshot of [v1.isolated, v1.closed, v1.open]) {
      circuit.restore(snapshot);
      expect([circuit.state, circuit.failures, circuit.toJSON()]).to.deep.equal([
        snapshot.state,
        snapshot.failures,
        snapshot,
      ]);
    }
    await clock.tick(25_000);
    await fail(circuit);
    expect((await fail(circuit)).retryAfter).to.equal(60_000);
  });

  it('keep the end of the open period in another process', async () => {
    const circuit = new Circuit({ resetAfter: '30s' });
    circuit.open();
    const snapshot = JSON.stringify(circuit);
    sinon.restore();
    const { stdout } = await runScript(`
      const clock = require('sinon').useFakeTimers({ now: 20000, toFake: ['Date', 'performance'] });
      const circuit = new (require('steadycall').Circuit)();
      circuit.restore(${snapshot});
      const call = () => circuit.run(() => 'probed', { fallback: () => 'refused' });
      clock.tick(9000);
      call().then(console.log).then(() => clock.tick(1000)).then(call).then(console.log);`);
    expect(stdout).to.equal('refused\nprobed\n');
  });

  it('come back half-open when the period is over, or was', async () => {
    const [circuit, restored] = [new Circuit({ resetAfter: 10 }), new Circuit()];
    circuit.open();
    await clock.tick(50);
    expect(circuit.state).to.equal('half-open');
    restored.restore(circuit.toJSON());
    expect(restored.state).to.equal('half-open');
  });

  it('stay open for one period at most on a host whose clock is behind', async () => {
    const circuit = new Circuit();
    circuit.restore(v1.open);
    expect((await fail(circuit)).retryAfter).to.equal(30_000);
  });

  it('that are damaged or newer are refused, and change nothing', () => {
    const circuit = new Circuit();
    circuit.isolate();
    const restore = (snapshot) => () => circuit.restore(snapshot);
    expectRefused(
      restore({ ...v1.open, version: 2 }),
      "restore(): the snapshot's version cannot be 2; a newer steadycall wrote it",
    );
    expectRefused(restore(JSON.stringify(v1.open)), 'restore(): snapshot cannot be', 'JSON.parse()');
    for (const field of Object.keys(v1.open)) {
      for (const value of [undefined, 'x', -1])
        expectRefused(restore({ ...v1.open, [field]: value }), `damaged snapshot: ${field} cannot be`);
    }
    expect(circuit.toJSON()).to.deep.equal(v1.isolated);
  });

  it('leave an open circuit the cause that it knows', async () => {
    const circuit = new Circuit({ trip: 1 });
    const cause = await fail(circuit);
    circuit.restore(circuit.toJSON());
    expect((await fail(circuit)).cause).to.equal(cause);
  });
});

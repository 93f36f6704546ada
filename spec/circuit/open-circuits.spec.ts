import { expect } from 'chai';
import { Circuit, CircuitMethod, circuitOf, getCircuit, openCircuits } from '../../lib/index.js';
import { freshName, runScript, useFakeClock } from '../support/index.js';

describe('openCircuits', () => {
  const clock = useFakeClock();
  const listed = (circuits) => circuits.map((circuit) => openCircuits().includes(circuit));

  class Api {
    @CircuitMethod()
    async get() {}
    @CircuitMethod({ key: String, maxKeys: 1 })
    async send(_host) {}
  }

  it('lists every kind of circuit while it is open, half-open or isolated', async () => {
    const api = new Api();
    const all = [circuitOf(api, 'get'), circuitOf(api, 'send', 'a'), new Circuit(), getCircuit(freshName())];
    expect(listed(all)).to.deep.equal([false, false, false, false]);
    for (const act of [(one) => one.open(), () => clock.tick(5000), (one) => one.isolate()]) {
      for (const circuit of all) await act(circuit);
      expect(listed(all)).to.deep.equal([true, true, true, true]);
    }
    for (const circuit of all) circuit.close();
    expect(listed(all)).to.deep.equal([false, false, false, false]);
  });

  it('leaves out a keyed circuit that was dropped', async () => {
    const api = new Api();
    const dropped = circuitOf(api, 'send', 'a');
    dropped.open();
    await api.send('b');
    dropped.isolate();
    expect(listed([dropped])).to.deep.equal([false]);
  });

  it('keeps no instance alive, in a process of its own', async () => {
    const { stdout } = await runScript(
      `const s = require('steadycall');
      const Api = s.decorate(class { async get() {} }, { get: s.CircuitMethod() });
      const kept = new Api();
      s.circuitOf(kept).open();
      (() => { for (let i = 0; i < 1000; i++) s.circuitOf(new Api()).open(); })();
      const before = s.openCircuits().length;
      setTimeout(() => (gc(), console.log(before, s.openCircuits().length, s.circuitOf(kept).state)), 5);`,
      ['--expose-gc'],
    );
    expect(stdout).to.equal('1001 1 open\n');
  });
});

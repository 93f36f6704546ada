import { expect } from 'chai';
import sinon from 'sinon';
import {
  CircuitMethod,
  Retriable,
  RetryDefaults,
  adaptivePolicy,
  circuitOf,
  configure,
  decorate,
  getCircuit,
} from '../../lib/index.js';
import { expectConfigError, fakeLogger, freshName, rejection } from '../support/index.js';

function classWith(count, decoratorsFor) {
  class Client {}
  const names = Array.from({ length: count }, (_, index) => `m${index}`);
  for (const name of names) Client.prototype[name] = async () => name;
  decorate(Client, Object.fromEntries(names.map((name, index) => [name, decoratorsFor(index)])));
  return { Client, names };
}

describe('a class with many decorated methods', () => {
  const kinds = {
    '@CircuitMethod': () => [{}, () => [Retriable(), CircuitMethod()]],
    'adaptivePolicy()': () => [adaptivePolicy(), () => Retriable()],
    'a name on the class': () => [{ circuit: { name: freshName() } }, () => CircuitMethod()],
    'a name on each method': (name = freshName()) => [{}, () => CircuitMethod({ name, trip: 3 })],
  };

  /** Working out a method's options reads the name of its class, so the reads count that work. */
  async function workFor(count, [defaults, decoratorsFor]) {
    const { Client, names } = classWith(count, decoratorsFor);
    const readName = sinon.fake.returns('Client');
    Object.defineProperty(Client, 'name', { get: readName });
    RetryDefaults(defaults)(Client);
    const client = new Client();
    configure(client, { circuit: { probes: 2 } });
    for (const name of names) await client[name]();
    return readName.callCount;
  }

  for (const [kind, make] of Object.entries(kinds)) {
    it(`takes work in proportion to their number: ${kind}`, async () => {
      const ratio = (await workFor(80, make() as never)) / (await workFor(20, make() as never));
      expect(ratio).to.be.within(3, 4.5);
    });
  }

  it('still finds the one method that disagrees, and names it', async () => {
    const { Client } = classWith(30, (index) =>
      CircuitMethod({ scope: 'instance', trip: index === 7 ? 2 : 3 }),
    );
    const error = await rejection(Reflect.get(new Client(), 'm0')());
    expectConfigError(error, 'Client.m29: ', 'a different trip from Client.m7');
  });

  it("still tells every method's listener and logger, once", async () => {
    const name = freshName();
    const listeners = Array.from({ length: 10 }, () => sinon.spy());
    const loggers = listeners.map(fakeLogger);
    const { Client } = classWith(20, (index) => [
      Retriable({ logger: loggers[index % 10] }),
      CircuitMethod({ name, onStateChange: listeners[index % 10] }),
    ]);
    getCircuit(name).open();
    circuitOf(new Client()).close();
    expect(listeners.map(({ callCount }) => callCount)).to.deep.equal(Array(10).fill(2));
    expect(loggers.map(({ lines }) => lines.length)).to.deep.equal(Array(10).fill(1));
  });
});

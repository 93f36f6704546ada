import { expect } from 'chai';
import {
  CircuitMethod,
  circuitOf,
  circuits,
  configure,
  getCircuit,
  type CircuitOpenError,
} from '../../lib/index.js';
import { reset } from '../../lib/testing/index.js';
import { fakeLogger, freshName, rejection, useFakeClock } from '../support/index.js';

function api(options = {}) {
  const name = freshName();
  class Api {
    @CircuitMethod({ name, key: (host) => host, trip: 1, resetAfter: '5s', ...options })
    async send(host, work: () => unknown = () => 'ran') {
      return work();
    }
  }
  const instance = new Api();
  return {
    instance,
    name,
    fail: (host) => rejection(instance.send(host, () => Promise.reject(new Error('down')))),
    /** For each host, `'ran'` or the `retryAfter` of its refusal. */
    call: (...hosts) =>
      Promise.all(
        hosts.map((host) =>
          instance.send(host).catch((error: unknown) => (error as CircuitOpenError).retryAfter),
        ),
      ),
    key: (host: string) => circuitOf(instance, 'send', host),
  };
}

describe('manual control of a name that has keys', () => {
  const clock = useFakeClock();

  it('isolates every key, new ones too, until the name is closed', async () => {
    const { name, call, fail, key } = api({ maxKeys: 3 });
    await call('known');
    await fail('open');
    getCircuit(name).isolate();
    await clock.tick(60_000);
    key('known').close();
    const hosts = ['known', 'open', 'new', 'past maxKeys', 'known'];
    expect(await call(...hosts)).to.deep.equal(hosts.map(() => Infinity));
    expect(key('new').state).to.equal('isolated');
    getCircuit(name).close();
    expect(await call(...hosts, 'newer')).to.deep.equal(Array(6).fill('ran'));
  });

  it('opens every key for one period, and lifts no isolation', async () => {
    const { name, call, key } = api();
    await call('known');
    key('stopped').isolate();
    getCircuit(name).open();
    await clock.tick(2000);
    expect(await call('known', 'new', 'stopped')).to.deep.equal([3000, 3000, Infinity]);
    await clock.tick(3000);
    expect(['known', 'new', 'newer'].map((host) => key(host).state)).to.deep.equal([
      'half-open',
      'half-open',
      'closed',
    ]);
  });

  it('closes every key, even while the name itself is closed', async () => {
    const { name, call, fail, key } = api();
    await fail('open');
    key('stopped').isolate();
    getCircuit(name).close();
    expect(await call('open', 'stopped')).to.deep.equal(['ran', 'ran']);
  });

  it('passes on a snapshot that is restored over an isolation', async () => {
    const { name, call } = api();
    const circuit = getCircuit(name);
    circuit.open();
    const snapshot = circuit.toJSON();
    circuit.isolate();
    await call('known');
    circuit.restore(snapshot);
    expect(await call('known', 'new')).to.deep.equal([5000, 5000]);
  });

  it('does not pass on a trip of calls that have no key, nor a change to one key', async () => {
    const { name, call, key } = api();
    await call('known');
    await rejection(getCircuit(name).run(() => Promise.reject(new Error('down'))));
    key('other').isolate();
    expect([getCircuit(name).state, ...(await call('known', 'new'))]).to.deep.equal(['open', 'ran', 'ran']);
  });

  it('ignores a call that was under way', async () => {
    const { name, instance, key } = api();
    await rejection(
      instance.send('a', () => (getCircuit(name).isolate(), Promise.reject(new Error('down')))),
    );
    expect(key('a').state).to.equal('isolated');
  });

  it('logs one line, and tells listeners of each key', async () => {
    const logger = fakeLogger();
    const heard: unknown[] = [];
    const { name, call } = api({ onStateChange: ({ key }) => heard.push(key) });
    configure({ logger });
    await call('a', 'b');
    getCircuit(name).isolate();
    expect(logger.lines).to.deep.equal([`Circuit ${name} went from closed to isolated`]);
    expect(heard).to.deep.equal([undefined, 'a', 'b']);
  });

  it('is undone by reset()', async () => {
    const { name, call } = api();
    getCircuit(name).isolate();
    await call('a');
    reset();
    expect(await call('a', 'b')).to.deep.equal(['ran', 'ran']);
    expect(circuits().filter((circuit) => circuit.name === name && circuit.state !== 'closed')).to.deep.equal(
      [],
    );
  });
});

import { expect } from 'chai';
import { CircuitMethod, CircuitOpenError, circuitOf, circuits } from '../../lib/index.js';
import {
  expectConfigError,
  expectRefused,
  freshName,
  rejection,
  runScript,
  sleep,
  useFakeClock,
} from '../support/index.js';

function gateway(options = {}) {
  class Gateway {
    @CircuitMethod({ key: (host) => host, trip: 1, ...options })
    async send(host, work: () => unknown = () => host) {
      return work();
    }
  }
  const instance = new Gateway();
  return {
    Gateway,
    instance,
    use: (host) => instance.send(host),
    fail: (host) => rejection(instance.send(host, () => Promise.reject(new Error(`${host} is down`)))),
    // Looking a circuit up is a use of it, and makes it afresh if it was dropped.
    circuit: (host: string) => circuitOf(instance, 'send', host),
  };
}

describe('keyed circuits', () => {
  const clock = useFakeClock();

  it('open and recover for each key alone', async () => {
    const { use, fail, circuit } = gateway();
    await fail('a');
    const refusal = await rejection(use('a'));
    expect(refusal).to.be.instanceOf(CircuitOpenError);
    expect(refusal.cause.message).to.equal('a is down');
    expect(await use('b')).to.equal('b');
    await clock.tick(1000);
    await fail('b');
    await clock.tick(4000);
    expect(await use('a')).to.equal('a');
    expect([circuit('a').state, circuit('b').state]).to.deep.equal(['closed', 'open']);
  });

  it('belong to one instance, or with scope to the class', async () => {
    const [own, shared] = [gateway(), gateway({ scope: 'class' })];
    await own.fail('a');
    await shared.fail('a');
    expect(await new own.Gateway().send('a')).to.equal('a');
    expect(await rejection(new shared.Gateway().send('a'))).to.be.instanceOf(CircuitOpenError);
  });

  it('take their key from the arguments and the instance, and report it', async () => {
    const keys: unknown[] = [];
    const { instance, fail } = gateway({
      key(this: { region: string }, host: string) {
        return `${this.region}/${host}`;
      },
      onStateChange: ({ key }) => keys.push(key),
    });
    Object.assign(instance, { region: 'eu' });
    await fail('a');
    expect(keys).to.deep.equal(['eu/a']);
  });

  it('are each listed by circuits(), if they are named', async () => {
    const name = freshName();
    const { use, fail } = gateway({ name });
    await use('a');
    await fail('b');
    const listed = circuits().filter((circuit) => circuit.name === name);
    expect(listed.map(({ state }) => state)).to.deep.equal(['closed', 'open']);
  });

  it('take any string as a key', async () => {
    const builtIn = ['__proto__', 'constructor', 'prototype', 'toString', 'hasOwnProperty'];
    const keys = [...builtIn, '', ' ', 'undefined', '0', '-0', 'a', 'A', '\0', '\ud800', 'x'.repeat(100_000)];
    const { use, fail } = gateway();
    for (const key of keys) {
      expect(await use(key)).to.equal(key);
      await fail(key);
      expect(await rejection(use(key))).to.be.instanceOf(CircuitOpenError);
    }
    expect(Object.keys(Object.prototype)).to.deep.equal([]);
  });

  it('refuse a key that is no string, without running the method', async () => {
    const { instance, circuit } = gateway();
    for (const key of [7, undefined, null, {}, Symbol('host')]) {
      const error = await rejection(instance.send(key, () => expect.fail('the method ran')));
      expectConfigError(error, 'circuit Gateway.send: the result of key', 'return a string');
    }
    expectRefused(() => circuit(undefined as never), 'this circuit is keyed');
  });

  it('refuse bad options', () => {
    expectRefused(() => gateway({ key: 'host' }), 'key', 'give a function');
    expectRefused(() => gateway({ maxKeys: 0 }), 'maxKeys', 'from 1 to 1000000');
  });

  describe('past maxKeys', () => {
    it('drop the least recently used', async () => {
      const { use, circuit } = gateway({ maxKeys: 3 });
      for (const host of ['a', 'b', 'c', 'a', 'd']) await use(host);
      expect(['a', 'c', 'd', 'b'].map((host) => circuit(host).stats().successes)).to.deep.equal([2, 1, 1, 0]);
    });

    it('drop closed ones first', async () => {
      const { use, fail, circuit } = gateway({ maxKeys: 2 });
      await fail('down');
      for (const host of ['a', 'b', 'c']) await use(host);
      expect(circuit('down').state).to.equal('open');
    });

    it('drop the least recently used open one if none is closed, and an isolated one last', async () => {
      const { use, fail, circuit } = gateway({ maxKeys: 3 });
      circuit('held').isolate();
      for (const host of ['a', 'b', 'a']) await fail(host);
      await use('c');
      expect(['held', 'a', 'b'].map((host) => circuit(host).state)).to.deep.equal([
        'isolated',
        'open',
        'closed',
      ]);
    });

    it('drop even an isolated one if there is no other', async () => {
      const { use, circuit } = gateway({ maxKeys: 1 });
      circuit('').isolate();
      await use('a');
      expect(circuit('').state).to.equal('closed');
    });

    it('treat one that has closed again as closed', async () => {
      const { use, fail, circuit } = gateway({ maxKeys: 2 });
      for (const host of ['a', 'b']) await fail(host);
      circuit('b').close();
      await use('c');
      expect(circuit('a').state).to.equal('open');
    });

    it('ignore a late failure in a circuit that was dropped', async () => {
      const { instance, use, circuit } = gateway({ maxKeys: 1 });
      const late = instance.send('a', () => sleep(10).then(() => Promise.reject(new Error('late'))));
      await use('b');
      await use('a');
      expect((await clock.run(late)).error.message).to.equal('late');
      expect(circuit('a').stats()).to.deep.equal({ successes: 1, failures: 0, rejected: 0 });
    });

    it('keep 10,000 by default', async () => {
      const { use, circuit } = gateway();
      for (let host = 0; host <= 10_000; host++) await use(String(host));
      expect(['1', '0'].map((host) => circuit(host).stats().successes)).to.deep.equal([1, 0]);
    });

    it('hold no more memory after a million keys than after 20,000', async () => {
      const { stdout, stderr } = await runScript(
        `const { CircuitMethod, circuitOf, decorate } = require('steadycall');
        class Gateway { send(host) { return host; } }
        decorate(Gateway, { send: CircuitMethod({ key: (host) => host }) });
        const gateway = new Gateway();
        const heapAfter = (from, to) => {
          for (let host = from; host < to; host++) gateway.send('host-' + host);
          gc();
          return process.memoryUsage().heapUsed;
        };
        const before = heapAfter(0, 20000);
        const growth = heapAfter(20000, 1000000) - before;
        console.log(JSON.stringify({ growth, last: circuitOf(gateway, 'send', 'host-999999').stats() }));`,
        ['--expose-gc'],
      );
      expect(stderr).to.equal('');
      const { growth, last } = JSON.parse(stdout);
      expect(last.successes).to.equal(1);
      expect(growth).to.be.below(1_000_000);
    });
  });
});

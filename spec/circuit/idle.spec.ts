import { expect } from 'chai';
import sinon from 'sinon';
import {
  Circuit,
  CircuitMethod,
  Resilient,
  Retriable,
  RetryDefaults,
  adaptivePolicy,
  circuitOf,
  decorate,
  getCircuit,
  guardedFetch,
  httpPolicy,
  retriable,
  retry,
} from '../../lib/index.js';
import { freshName, rejection, sleep } from '../support/index.js';

describe('a circuit that no call runs through', () => {
  let warn: sinon.SinonStub;
  let name: string;
  beforeEach(() => {
    warn = sinon.stub(console, 'warn');
    name = freshName();
  });

  async function warnings() {
    await sleep(0);
    return warn.args.flat();
  }

  async function expectOneWarning(...parts) {
    const lines = await warnings();
    expect(lines).to.have.length(1);
    for (const part of parts) expect(lines[0]).to.include(part);
  }

  /** An instance of a class that has this test's `name`. */
  function client(policy, decorators = [Retriable()]) {
    const type = Object.defineProperty(
      class {
        async get() {
          return 'sent';
        }
      },
      'name',
      { value: name },
    );
    RetryDefaults(policy)(decorate(type, { get: decorators }));
    return new type();
  }

  const ways = {
    'a class under adaptivePolicy()': () => [name, client(adaptivePolicy()).get],
    'a class under httpPolicy()': () => [name, client(httpPolicy()).get],
    "a method's label": () => [`${name}.get`, client({}, [CircuitMethod()]).get],
    'a class with a label of its own': () => [name, client({ label: 'other' }).get],
    'a circuit name that no method uses': () => [`${name}!`, client({ circuit: { name: `${name}!` } }).get],
    'a labelled block': () => [name, () => retry(() => 'sent', { label: name })],
    'a function with another circuit': () => [
      name,
      retriable(async () => 'sent', { label: name, circuit: new Circuit() }),
    ],
    guardedFetch() {
      const fetch = guardedFetch(adaptivePolicy({ label: name }), {
        fetch: async () => new Response('sent'),
      });
      return [name, async () => (await fetch('http://localhost/')).text()];
    },
  };
  for (const [way, make] of Object.entries(ways)) {
    it(`warns at once if it is isolated by a name from the logs: ${way}`, async () => {
      const [shown, call] = make() as [string, () => Promise<string>];
      await call();
      getCircuit(shown).isolate();
      expect(warn.callCount).to.equal(1);
      getCircuit(shown).isolate();
      expect(await call()).to.equal('sent');
      await expectOneWarning('isolate()', `isolate('${shown}')`);
    });
  }

  it('warns at the first call, if it was opened before that', async () => {
    getCircuit(name).open();
    expect(await warnings()).to.deep.equal([]);
    await client(adaptivePolicy()).get();
    await expectOneWarning('whose open() was called', `isolate('${name}')`);
  });

  it('warns if circuitOf() gave it for a client or a function that has none', async () => {
    circuitOf(client(httpPolicy())).isolate();
    await expectOneWarning(`isolate('${name}')`);
    circuitOf(retriable(async function loadUser() {}, httpPolicy())).isolate();
    expect(warn.lastCall.firstArg).to.include("isolate('loadUser')");
  });

  it("warns if it is the circuit of a Resilient whose blocks don't use it", async () => {
    class Reports extends Resilient() {}
    const reports = new Reports();
    reports.circuit.isolate();
    await reports.retry(() => 'sent');
    await expectOneWarning("isolate('Reports')");
  });

  it('warns if it is closed in place of the open circuit of that name', async () => {
    const users = client({}, [CircuitMethod()]);
    await users.get();
    getCircuit(name).close();
    circuitOf(users).open();
    getCircuit(name).close();
    await expectOneWarning('whose close() was called', 'circuitOf()');
  });

  it('warns if it is configured or listened to', async () => {
    await client(adaptivePolicy()).get();
    getCircuit(name).configure({ trip: 1 });
    getCircuit(name).on('open', () => undefined);
    circuitOf(client(httpPolicy())).configure({ trip: 1 });
    const controls = (await warnings()).map((line) => /whose (\w+)/.exec(line)?.[1]);
    expect(controls).to.deep.equal(['configure', 'on', 'configure']);
  });

  it("warns of a matcher that each method's own replaces", async () => {
    circuitOf(client({}, [CircuitMethod()])).configure({ failOn: 500 });
    circuitOf(client(httpPolicy(), [CircuitMethod()])).configure({ failOn: 500, ignore: 404, trip: 2 });
    await expectOneWarning('keep their own failOn');
  });

  describe('gives no warning', () => {
    afterEach(async () => expect(await warnings()).to.deep.equal([]));

    const users = {
      '@CircuitMethod': () => client({}, [CircuitMethod({ name })]).get,
      'class defaults': () => client(adaptivePolicy({ circuit: { name } })).get,
      '@Retriable': () => client({}, [Retriable({ circuit: getCircuit(name) })]).get,
      retriable: () => retriable(async () => 1, adaptivePolicy({ label: name, circuit: { name } })),
      'run() inside a method': () => retriable(async () => getCircuit(name).run(() => 1), { label: name }),
      guardedFetch() {
        const policy = adaptivePolicy({ label: name, circuit: { name } });
        return () => guardedFetch(policy, { fetch: async () => new Response() })('http://localhost/');
      },
    };
    for (const [user, load] of Object.entries(users)) {
      it(`if its user loads later: ${user}`, async () => {
        getCircuit(name).on('open', () => undefined);
        getCircuit(name).isolate();
        expect((await rejection(load()())).name).to.equal('CircuitOpenError');
        getCircuit(name).close();
        getCircuit(name).isolate();
      });
    }

    it('if it was closed again before the first call', async () => {
      getCircuit(name).isolate();
      getCircuit(name).close();
      await client(httpPolicy()).get();
    });

    it('if it is only read, listened to or closed, as for every client alike', async () => {
      const users = client(httpPolicy());
      await users.get();
      circuitOf(users).on('open', () => undefined);
      circuitOf(users).close();
      expect([circuitOf(users).state, getCircuit(name).state]).to.deep.equal(['closed', 'closed']);
    });

    it('if a Resilient runs its blocks through it', async () => {
      class Exports extends Resilient() {
        @Retriable()
        async send() {
          return this.circuit.run(() => 'sent');
        }
      }
      for (const exports of [new Exports(), new Exports()]) {
        exports.circuit.open();
        await rejection(exports.send());
      }
    });
  });
});

import { expect } from 'chai';
import sinon from 'sinon';
import {
  Circuit,
  CircuitMethod,
  CircuitOpenError,
  Retriable,
  adaptivePolicy,
  circuitOf,
  configure,
  definePolicy,
  httpPolicy,
  overrides,
  policyFromEnv,
  policyOf,
  retriable,
  retry,
} from '../../lib/index.js';
import { errorWith, freshName, rejection, service } from '../support/index.js';

describe('the circuit of a function', () => {
  let warn: sinon.SinonStub;
  beforeEach(() => void (warn = sinon.stub(console, 'warn')));
  const warnings = () => warn.args.map(([line]) => String(line));

  for (const [source, policy] of Object.entries({
    'its options': () => ({ circuit: new Circuit() }),
    'what they extend': () => ({ extends: { circuit: new Circuit() as never } }),
    'adaptivePolicy()': () => adaptivePolicy(),
  })) {
    it(`is what circuitOf() gives, if it comes from ${source}`, async () => {
      const get = retriable(service('ok'), policy());
      circuitOf(get).isolate();
      expect(await rejection(get())).to.be.instanceOf(CircuitOpenError);
      circuitOf(get).close();
      expect([await get(), warnings()]).to.deep.equal(['ok', []]);
    });
  }

  it('is missed aloud by circuitOf(), once', () => {
    for (const fn of [retriable(service('ok')), service('ok')]) expect(circuitOf(fn)).to.equal(circuitOf(fn));
    expect(warnings().map((line) => line.includes('has no circuit'))).to.deep.equal([true, true]);
  });

  it('comes with options that policyOf() shows', () => {
    expect(policyOf(retriable(service('ok'), { attempts: 7 })).attempts).to.equal(7);
  });

  describe('under adaptivePolicy()', () => {
    const down = () => service(errorWith({ code: 'ECONNRESET' }));
    const base = (circuit?) => adaptivePolicy({ attempts: 1, circuit });
    const circuit = { trip: 2 };

    for (const [where, make] of Object.entries({
      'policyFromEnv()': () => ({ ...base(), ...policyFromEnv({ PAY_CIRCUIT_TRIP: '2' }, 'PAY') }),
      'its own, under others': () => ({
        ...base(circuit),
        ...policyFromEnv({ PAY_CIRCUIT_PROBES: '2' }, 'PAY'),
      }),
      extends: () => ({ extends: [base(), { circuit }] }),
      'a named policy': () => {
        const name = freshName();
        definePolicy(name, { extends: base(), circuit });
        return name;
      },
    })) {
      it(`takes settings from ${where}`, async () => {
        const policy = make();
        for (const call of [retriable(down(), make()), () => retry(down(), policy)]) {
          const errors = [await rejection(call()), await rejection(call()), await rejection(call())];
          expect(errors.map((error) => error instanceof CircuitOpenError)).to.deep.equal([
            false,
            false,
            true,
          ]);
        }
        expect(warnings()).to.deep.equal([]);
      });
    }

    it('tells the listeners of each user, and warns one whose settings came too late, or are wrong', async () => {
      const [policy, heard] = [base(), sinon.spy()];
      const using = (settings) => retriable(down(), { extends: [policy, { circuit: settings }] });
      for (const settings of [circuit, { trip: 9, onStateChange: heard }]) await rejection(using(settings)());
      await rejection(retriable(down(), { extends: [base(), { circuit: { trip: -1 } }] })());
      expect(heard.callCount).to.equal(1);
      expect(warnings().map((line) => /other settings|left out/.exec(line)?.[0])).to.deep.equal([
        'other settings',
        'left out',
      ]);
    });

    it('is found by its key', async () => {
      const get = retriable(async (host: string) => host, base({ key: (host) => host }));
      circuitOf(get, undefined, 'a').isolate();
      expect([(await rejection(get('a'))).name, await get('b')]).to.deep.equal(['CircuitOpenError', 'b']);
    });

    it('is keyed under retry() too, unless the key needs arguments', async () => {
      let tenant = 'a';
      const keyed = base({ trip: 1, key: () => tenant });
      await rejection(retry(down(), keyed));
      expect(await rejection(retry(service('ok'), keyed))).to.be.instanceOf(CircuitOpenError);
      tenant = 'b';
      expect(await retry(service('ok'), keyed)).to.equal('ok');
      for (const key of [(url) => url.host, (...args) => args[0].host])
        expect(await retry(service('ok'), base({ key }))).to.equal('ok');
      expect(warnings().map((line) => line.includes('no arguments for circuit.key'))).to.deep.equal([true]);
    });
  });

  describe('has settings that nothing uses', () => {
    const circuit = { trip: 3 };
    const named = () => {
      const name = freshName();
      definePolicy(name, { circuit });
      return name;
    };

    for (const [where, policy] of Object.entries({
      'httpPolicy()': () => httpPolicy({ circuit }),
      'policyFromEnv()': () => policyFromEnv({ PAY_CIRCUIT_TRIP: '3' }, 'PAY'),
      extends: () => ({ extends: { circuit } }),
      'a named policy': named,
      'what is beside a Circuit': () => ({ extends: { circuit }, circuit: new Circuit() }),
    })) {
      it(`in ${where}, and says so once`, async () => {
        const get = retriable(service('ok'), policy());
        expect([await get(), await get(overrides({ attempts: 1 }))]).to.deep.equal(['ok', 'ok']);
        expect(warnings().map((line) => line.includes('no circuit uses'))).to.deep.equal([true]);
      });
    }

    it('in @Retriable, unless the method has @CircuitMethod', async () => {
      class Api {
        @Retriable(httpPolicy({ circuit }))
        async bare() {}
        @Retriable(httpPolicy({ circuit }))
        @CircuitMethod()
        async guarded() {}
      }
      await Promise.all([new Api().bare(), new Api().guarded()]);
      expect(warnings().map((line) => line.split(' ')[1])).to.deep.equal(['Api.bare']);
    });

    it("but says nothing of a preset's own, the process's, or ones that were taken back", async () => {
      configure({ circuit });
      const taken = { extends: named(), circuit: null };
      for (const policy of [httpPolicy(), httpPolicy({ extends: { attempts: 2 } }), taken]) {
        await retriable(service('ok'), policy)();
        await retry(service('ok'), policy);
      }
      expect(warnings()).to.deep.equal([]);
    });
  });
});

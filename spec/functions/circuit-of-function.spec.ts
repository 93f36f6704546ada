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
import { freshName, rejection, service } from '../support/index.js';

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

import { expect } from 'chai';
import { of } from 'rxjs';
import sinon from 'sinon';
import { Circuit, bulkhead, retriable, retry } from '../../lib/index.js';
import { runScript } from '../support/index.js';

describe('an Observable or a stream that has to go into a promise', () => {
  async function* items() {}
  let warn: sinon.SinonStub;
  beforeEach(() => (warn = sinon.stub(console, 'warn')));

  it('is no success, and keeps no slot, if it is an Observable', async () => {
    const [result, policy] = [of(1), { circuit: new Circuit(), bulkhead: bulkhead({ limit: 1 }) }];
    const get = retriable(() => result, { ...policy, sync: false });
    expect(await Promise.all([get(), get()].map((one) => Promise.resolve(one)))).to.have.members([
      result,
      result,
    ]);
    expect(warn.args.join('|')).to.match(/^[^|]*unguarded[^|]*leave out sync: false\.$/);
    expect(await retry(() => result, policy)).to.equal(result);
    expect(await policy.circuit.run(() => result)).to.equal(result);
    expect([policy.circuit.stats().successes, policy.bulkhead.stats().running]).to.deep.equal([0, 0]);
  });

  it('is a success if it is a stream, since a failure to make it counts too', async () => {
    const [result, policy] = [items(), { circuit: new Circuit(), bulkhead: bulkhead({ limit: 1 }) }];
    expect(await Promise.resolve(retriable(() => result, { ...policy, sync: false })())).to.equal(result);
    expect(warn.args.join('|')).to.match(/^[^|]*unguarded[^|]*leave out sync: false\.$/);
    expect(await retry(() => result, policy)).to.equal(result);
    expect(await policy.circuit.run(() => result)).to.equal(result);
    expect([policy.circuit.stats().successes, policy.bulkhead.stats().running]).to.deep.equal([3, 0]);
  });

  it('gets one warning from retry()', async () => {
    const { stderr } = await runScript(`
      const [{ retry }, { of }] = [require('steadycall'), require('rxjs')];
      retry(() => of(1));
      retry(() => of(2));`);
    expect(stderr).to.equal(
      'steadycall: retry passes through unguarded, since it returned an Observable or a stream; use retriable().\n',
    );
  });

  it('is a success if a promise gave it, since the work has then begun', async () => {
    const circuit = new Circuit();
    await retry(async () => items(), { circuit });
    expect([circuit.stats().successes, warn.callCount]).to.deep.equal([1, 0]);
  });
});

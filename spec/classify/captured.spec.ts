import { expect } from 'chai';
import sinon from 'sinon';
import { Circuit, httpPolicy, isTransient, retry, retryAfterOf } from '../../lib/index.js';
import { captures, revive } from './captured.js';

// The errors are real. Whether each is transient, permanent or cancelled is model-labelled.
describe('errors and responses captured from real clients', () => {
  afterEach(() => sinon.restore());

  for (const { client, fault, expected, resolved, retryAfterMs, nowMs, shape } of captures) {
    describe(`${client}, ${fault}`, () => {
      it(`is ${expected}, with ${retryAfterMs ?? 'no'} ms of hint`, () => {
        if (nowMs) sinon.stub(Date, 'now').returns(nowMs);

        expect(isTransient(revive(shape))).to.equal(expected === 'transient');
        expect(retryAfterOf(revive(shape))).to.equal(retryAfterMs);
      });

      if (resolved) {
        it('is judged the same when a method returns it', async () => {
          const method = sinon.stub().resolves(revive(shape));

          await retry(method, httpPolicy({ attempts: 2, backoff: 0, maxRetryAfter: false }));

          expect(method.callCount).to.equal(expected === 'transient' ? 2 : 1);
        });
      }

      if (expected === 'cancelled') {
        it('is neither retried nor counted by the default policy', async () => {
          const error = revive(shape);
          const method = sinon.stub().rejects(error);
          const circuit = new Circuit({ trip: 1 });

          const thrown = await retry(method, { backoff: 0, circuit }).catch((reason: unknown) => reason);

          expect(thrown).to.equal(error);
          expect(method.callCount).to.equal(1);
          expect(circuit.stats()).to.deep.equal({ successes: 0, failures: 0, rejected: 0 });
        });
      }

      if (fault === 'AbortSignal.timeout') {
        it('is a timeout to the default policy, and no cancellation', async () => {
          const method = sinon.stub().resolves('ok');
          method.onFirstCall().rejects(revive(shape));

          expect(await retry(method, { backoff: 0 })).to.equal('ok');
        });
      }
    });
  }
});

import { expect } from 'chai';
import sinon from 'sinon';
import { Circuit, explain, policyFromEnv, retry } from '../../lib/index.js';
import { errorWith, expectRefused, rejection, service, useFakeClock } from '../support/index.js';

describe('matchers that are written as text', () => {
  const clock = useFakeClock();

  async function isRetried(policy, fields) {
    const remote = service(errorWith(fields));
    await rejection(retry(remote, { attempts: 2, backoff: 0, ...policy }));
    return remote.times.length > 1;
  }

  for (const retryOn of [['429', '503'], ['5xx'], '5XX', '429,503', ' 429, 503 ', '["429", "503"]']) {
    it(`match statuses, as in the environment: ${JSON.stringify(retryOn)}`, async () => {
      const fromEnv = policyFromEnv({ A_RETRY_ON: String(retryOn) }, 'A');
      for (const policy of [{ retryOn }, fromEnv]) {
        expect(await isRetried(policy, { status: 503 })).to.equal(true);
        expect(await isRetried(policy, { cause: errorWith({ statusCode: 503 }) })).to.equal(true);
        expect(await isRetried(policy, { status: 404, cause: errorWith({ status: 503 }) })).to.equal(false);
        expect(await isRetried(policy, { status: 499 })).to.equal(false);
      }
    });
  }

  it('still match a code or a name, whatever that looks like', async () => {
    for (const code of ['503', '5xx', 'a, b', 'econnreset', ' odd ', '40001']) {
      expect(await isRetried({ retryOn: code }, { code }), code).to.equal(true);
    }
    expect(await isRetried({ retryOn: '503, econnreset' }, { code: 'ECONNRESET' })).to.equal(true);
    expect(await isRetried({ retryOn: '429,503' }, { code: '429' })).to.equal(true);
    expect(await isRetried({ retryOn: { code: '503' } }, { status: 503 })).to.equal(false);
  });

  it('work in every option that takes matchers', async () => {
    const unavailable = service(errorWith({ status: 503 }));
    expect(await isRetried({ neverRetryOn: '5xx' }, { status: 503 })).to.equal(false);
    expect(await retry(unavailable, { retryOn: 429, fallbackOn: '503', fallback: () => 0 })).to.equal(0);

    const circuits = [{ failOn: '5xx' }, { ignore: '404,503' }].map(
      (own) => new Circuit({ trip: 1, ...own }),
    );
    for (const circuit of circuits) await rejection(circuit.run(unavailable));
    expect(circuits.map(({ state }) => state)).to.deep.equal(['open', 'closed']);
  });

  it('wait for an open circuit if the list names its error', async () => {
    const circuit = new Circuit({ resetAfter: 500 });
    circuit.open();
    const call = retry(() => 'ok', { circuit, retryOn: '503, CircuitOpenError', backoff: 0 });
    expect(await clock.run(call)).to.deep.equal({ value: 'ok', at: 500 });
  });

  it('warn once of statuses in a form that is not read', async () => {
    const warn = sinon.stub(console, 'warn');
    const forms = ['500-599', '502 503', '429;503', '50x'];
    for (const retryOn of [...forms, ...forms, '40001', 'Service Unavailable']) explain({ retryOn });
    expect(warn.args.flat()).to.deep.equal(
      forms.map(
        (form) =>
          `steadycall: explain(): '${form}' in retryOn matches no status; write statuses as in '429, 5xx'.`,
      ),
    );
  });
});

describe('a word in place of a limit', () => {
  it('is refused with the spelling to use', () => {
    const cases = [
      [{ attempts: 'unlimited' }, 'give the number Infinity'],
      [{ attempts: 'Infinity' }, 'give the number Infinity'],
      [{ attempts: 'off' }, 'give 1 for no retries'],
      [{ attempts: 'three' }, 'give a whole number from 1'],
      [{ timeout: 'off' }, 'null for no limit'],
      [{ within: false }, 'null for no limit'],
      [{ retryFor: 'unlimited' }, 'give the number Infinity'],
      [{ maxRetryAfter: 'off' }, 'give false, without quotes'],
      [{ retryOn: { status: '5xx' } }, 'give a whole number from 100 to 599'],
    ] as const;
    for (const [policy, mend] of cases) expectRefused(() => explain(policy as never), mend);
  });
});

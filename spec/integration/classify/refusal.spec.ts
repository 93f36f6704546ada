import { expect } from 'chai';
import { OpenAI } from 'openai';
import sinon from 'sinon';
import {
  BulkheadFullError,
  Circuit,
  CircuitOpenError,
  ConfigError,
  RetryError,
  ThrottledError,
  TimeoutError,
  isRefusal,
  rateLimit,
  retry,
  retryAfterOf,
} from '../../../lib/index.js';
import { errorWith } from '../../support/index.js';

const throttled = new ThrottledError('Throttled', { retryAfter: 1500 });
const caught = (pending) => pending.catch((error: unknown) => error);

describe('isRefusal, and the wait of a refusal', () => {
  afterEach(() => sinon.restore());

  const refusals: Record<string, [unknown, number | undefined]> = {
    'a limit': [throttled, 1500],
    'an open circuit': [new CircuitOpenError('Open', { retryAfter: 30_000 }), 30_000],
    'a circuit that a timeout or an abort opened': [
      new CircuitOpenError('Open', { retryAfter: 9, cause: errorWith({ name: 'AbortError' }) }),
      9,
    ],
    "a circuit that holds an earlier answer's hint": [
      new CircuitOpenError('Open', {
        retryAfter: 9,
        cause: { status: 503, headers: { 'retry-after': '2' } },
      }),
      9,
    ],
    'an isolated circuit': [new CircuitOpenError('Isolated', { retryAfter: Infinity }), undefined],
    'a full bulkhead': [new BulkheadFullError(), undefined],
    'a RetryError that ended with one': [new RetryError('Gave up', { cause: throttled }), 1500],
    'a cause of a cause': [new Error('a', { cause: new Error('b', { cause: throttled }) }), 1500],
    "Octokit's made-up 500": [errorWith({ name: 'HttpError', status: 500, cause: throttled }), 1500],
    "Supabase's copy": [{ message: 'ThrottledError: Throttled', details: '', hint: '', code: '' }, undefined],
    'Promise.any of refusals alone': [
      new AggregateError([new CircuitOpenError('Open', { retryAfter: 9000 }), throttled]),
      1500,
    ],
  };

  for (const [name, [error, wait]] of Object.entries(refusals)) {
    it(`finds ${name}, with a wait of ${wait}`, () =>
      expect([isRefusal(error), retryAfterOf(error)]).to.deep.equal([true, wait]));
  }

  const others = {
    "the server's 429": errorWith({ status: 429 }),
    'a deadline that passed after a refusal': new TimeoutError('Late', { kind: 'call', cause: throttled }),
    'a wrong matcher that met one': new ConfigError('Wrong', { cause: throttled }),
    'an abort with a refusal as its reason': errorWith({ name: 'AbortError', cause: throttled }),
    'a RetryError that met one on the way': new RetryError('Gave up', {
      cause: new Error('failed'),
      errors: [throttled, new Error('failed')],
    }),
    'Promise.any of a refusal and a failure': new AggregateError([throttled, new Error('failed')]),
    'Promise.any of nothing': new AggregateError([]),
    "another library's error of the same name": errorWith({ name: 'ThrottledError' }, 'ThrottledError: no'),
  };

  for (const [name, error] of Object.entries(others)) {
    it(`finds none in ${name}`, () =>
      expect([isRefusal(error), retryAfterOf(error)]).to.deep.equal([false, undefined]));
  }

  it("finds it in the OpenAI client's connection error", async () => {
    const limit = rateLimit({ limit: 1, per: '1m', maxWait: 0 });
    const fetch = () => retry(() => Response.json({ data: [] }), { rateLimit: limit });
    const { models } = new OpenAI({ apiKey: 'dummy', baseURL: 'http://127.0.0.1', maxRetries: 0, fetch });
    await models.list();

    const error = await caught(models.list());

    expect(error).to.be.instanceOf(OpenAI.APIConnectionError);
    expect(isRefusal(error)).to.equal(true);
    expect(retryAfterOf(error)).to.be.within(50_000, 70_000);
  });

  it("does not take a nested refusal's wait for the server's hint", async () => {
    const circuit = new Circuit({ resetAfter: '1h' });
    circuit.open();
    const method = sinon.spy(async () => {
      throw new Error('failed', { cause: await caught(retry(() => 1, { circuit })) });
    });

    await caught(retry(method, { backoff: 0 }));

    expect(method.callCount).to.equal(3);
  });
});

import { runInNewContext } from 'node:vm';
import { expect } from 'chai';
import fc from 'fast-check';
import { faultOf } from '../../lib/classify/fault.js';
import { isThrottling } from '../../lib/classify/throttling.js';
import { Circuit, isRefusal, isTransient, retry, retryAfterOf } from '../../lib/index.js';

function fail(): never {
  throw new Error('do not touch');
}

function revoked() {
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  return proxy;
}

function cyclic() {
  const error = new Error('loop');
  return Object.assign(error, { cause: error, errors: Array(100).fill(error) });
}

const endless = () => ({
  get cause() {
    return endless();
  },
});

// Unbounded work on any of these would never end, so no clock is needed to catch it.
const hostile = {
  undefined: undefined,
  null: null,
  'a string': 'ECONNRESET',
  'a symbol': Symbol('error'),
  'a bigint': 503n,
  'an object without a prototype': Object.create(null),
  'a cycle': cyclic(),
  'an endless chain of causes': endless(),
  'an endless list of errors': { errors: { length: Infinity } },
  'an endless list of labels': { name: 'MongoServerError', errorLabels: { length: Infinity } },
  'getters that all throw': new Proxy({}, { get: fail }),
  'a revoked proxy': revoked(),
  'revoked proxies inside': { cause: revoked(), errors: revoked(), headers: revoked() },
  'revoked proxies in a body': { data: revoked(), error: revoked(), response: { body: revoked() } },
  'headers that throw': { status: 403, headers: { get: fail } },
  'fields that throw when printed': { name: { toString: fail }, message: { toString: fail } },
};

describe('classifying hostile values', () => {
  for (const [name, value] of Object.entries(hostile)) {
    it(`finds nothing in ${name}`, () => {
      expect(isTransient(value)).to.equal(false);
      expect(isThrottling(value)).to.equal(false);
      expect(isRefusal(value)).to.equal(false);
      expect(retryAfterOf(value)).to.equal(undefined);
      expect(faultOf(value)).to.be.oneOf([undefined, 'Error', '403', 'MongoServerError']);
    });

    it(`retries and counts an error caused by ${name}`, async () => {
      const flaky = async ({ attempt }) => {
        if (attempt === 1) throw new Error('failed', { cause: value });
        return attempt;
      };
      const circuit = new Circuit();

      expect(await retry(flaky, { backoff: 0, circuit })).to.equal(2);
      expect(circuit.stats().failures).to.equal(1);
    });
  }

  it('reads on past a getter that throws', () => {
    const error = Object.defineProperty(new Error('failed', { cause: { code: 'EPIPE' } }), 'code', {
      get: fail,
    });

    expect(isTransient(error)).to.equal(true);
  });

  it('knows errors from another realm', () => {
    const error = runInNewContext(`new TypeError('fetch failed', {
      cause: new AggregateError([{ status: 503, headers: { 'Retry-After': ['2'] } }]),
    })`);

    expect(isTransient(error)).to.equal(true);
    expect(retryAfterOf(error.cause.errors[0])).to.equal(2000);
  });
});

describe('classifying random values', () => {
  const run = { seed: 503, numRuns: 500 };
  const key = fc.constantFrom(
    ...['name', 'message', 'code', 'status', 'statusCode', 'cause', 'errors', 'length', 'details'],
    ...['response', 'headers', 'metadata', 'get', 'retry-after', 'retry-after-ms', 'date'],
    ...['error', 'data', 'original', 'type', 'retryAfter', 'ratelimit-reset', 'ratelimit-remaining'],
  );
  const telling = fc.constantFrom(503, 403, 14, '7', 'ECONNRESET', 'AbortError', 'MongoServerError', fail);
  const errorLike = fc.anything({ key, values: [telling, fc.string(), fc.double()], maxDepth: 4 });

  it('always gives a verdict, which wrapping does not change', () => {
    const holds = fc.property(errorLike, (cause) => {
      expect(isTransient(cause)).to.be.a('boolean');
      expect(isTransient(new Error('failed', { cause }))).to.equal(isTransient(cause));
    });
    fc.assert(holds, run);
  });

  it('gives no hint or a whole number of ms from 0 up', () => {
    const header = fc.oneof(fc.string(), fc.double(), fc.stringMatching(/^[\d.]{1,40}$/));
    const response = header.map((value) => ({ headers: { 'retry-after': value } }));
    const holds = fc.property(fc.oneof(errorLike, response), (value) => {
      const hint = retryAfterOf(value) ?? 0;
      return Number.isSafeInteger(hint) && hint >= 0;
    });
    fc.assert(holds, run);
  });

  it('measures the time between any two HTTP dates', () => {
    const second = fc.integer({ min: 0, max: 2 ** 32 });
    const stamp = (seconds) => new Date(seconds * 1000).toUTCString();
    const holds = fc.property(second, second, (now, end) => {
      const headers = { date: stamp(now), 'retry-after': stamp(end) };
      expect(retryAfterOf({ headers })).to.equal(Math.max(0, end - now) * 1000);
    });
    fc.assert(holds, run);
  });
});

import { expect } from 'chai';
import sinon from 'sinon';
import { CircuitOpenError, RetryError, retryAfterOf } from '../../lib/index.js';

const response = (headers) => ({ status: 503, headers });
const hintFor = (value) => retryAfterOf(response({ 'retry-after': value }));

describe('retryAfterOf', () => {
  beforeEach(() => sinon.useFakeTimers({ now: Date.UTC(2031, 2, 5, 12), toFake: ['Date'] }));
  afterEach(() => sinon.restore());

  const hints: [unknown, number][] = [
    ['2', 2000],
    ['0', 0],
    [' 007 ', 7000],
    ['1.1', 1100],
    [3, 3000],
    [['4', '9'], 4000],
    ['Wed, 05 Mar 2031 12:00:30 GMT', 30_000],
    ['Wednesday, 05-Mar-31 12:00:30 GMT', 30_000],
    ['Wed Mar  5 12:00:30 2031', 30_000],
    ['Sat Mar 15 12:00:00 2031', 10 * 86_400_000],
    ['Wed, 05 Mar 2031 11:59:59 GMT', 0],
    ['Saturday, 05-Mar-94 12:00:30 GMT', 0],
  ];

  for (const [value, ms] of hints) {
    it(`reads ${JSON.stringify(value)} as ${ms} ms`, () => expect(hintFor(value)).to.equal(ms));
  }

  const nonsense = [
    ...['', 'soon', '-5', '+5', '1e3', '0x10', '5s', 'Infinity', NaN, null, {}, true],
    ...['2031-03-05T12:00:30Z', 'March 6, 2031', 'Wed, 05 Mar 2031 12:00:30 PST'],
    ...['Mon, 31 Feb 2031 12:00:30 GMT', 'Wed, 05 Mar 2031 25:00:30 GMT', 'Wed, 05 Foo 2031 12:00:30 GMT'],
  ];

  for (const value of nonsense) {
    it(`ignores ${JSON.stringify(value)}`, () => expect(hintFor(value)).to.equal(undefined));
  }

  it('keeps an absurd delay finite', () => {
    expect(hintFor('9'.repeat(400))).to.equal(Number.MAX_SAFE_INTEGER);
  });

  it('reads a date that names no zone as UTC', () => {
    const zone = process.env.TZ;
    process.env.TZ = 'Asia/Tokyo';
    try {
      expect(hintFor('Wed Mar  5 12:00:30 2031')).to.equal(30_000);
    } finally {
      if (zone === undefined) delete process.env.TZ;
      else process.env.TZ = zone;
    }
  });

  it("measures a date from the server's clock when the response gives it", () => {
    const headers = { 'retry-after': 'Wed, 05 Mar 2031 09:00:30 GMT', date: 'Wed, 05 Mar 2031 09:00:00 GMT' };

    expect(retryAfterOf(response(headers))).to.equal(30_000);
  });

  it('measures it from the local clock when Date is nonsense', () => {
    const headers = { 'retry-after': 'Wed, 05 Mar 2031 12:00:30 GMT', date: 'today' };

    expect(retryAfterOf(response(headers))).to.equal(30_000);
  });

  it('matches header names in any letter case', () => {
    expect(retryAfterOf(response({ 'Retry-After': '2' }))).to.equal(2000);
    expect(retryAfterOf(response({ 'RETRY-AFTER-MS': '2' }))).to.equal(2);
    expect(retryAfterOf(response(new Headers({ 'Retry-After': '2' })))).to.equal(2000);
  });

  it('prefers retry-after-ms, unless it is nonsense', () => {
    expect(retryAfterOf(response({ 'retry-after': '1', 'retry-after-ms': '250' }))).to.equal(250);
    expect(retryAfterOf(response({ 'retry-after': '1', 'retry-after-ms': 'x' }))).to.equal(1000);
  });

  it('reads gRPC pushback, unless it is negative', () => {
    const pushback = (ms) => ({ code: 14, metadata: new Map([['grpc-retry-pushback-ms', [ms]]]) });

    expect(retryAfterOf(pushback('1500'))).to.equal(1500);
    expect(retryAfterOf(pushback('-1'))).to.equal(undefined);
  });

  describe('the reset of a rate limit', () => {
    const in30s = Date.UTC(2031, 2, 5, 12, 0, 30);
    const hintAt = (status, headers) => retryAfterOf({ status, headers });

    for (const reset of [
      30,
      in30s / 1000,
      in30s,
      new Date(in30s).toISOString(),
      new Date(in30s).toUTCString(),
    ]) {
      it(`is read from ${reset}, in every spelling`, () => {
        for (const name of ['RateLimit-Reset', 'X-RateLimit-Reset', 'X-Rate-Limit-Reset'])
          expect(hintAt(429, { [name]: String(reset) })).to.equal(30_000);
      });
    }

    it("is measured on the server's clock, and is never negative", () => {
      const reset = { 'x-ratelimit-reset': String(in30s / 1000) };

      expect(hintAt(429, { ...reset, date: 'Wed, 05 Mar 2031 12:00:20 GMT' })).to.equal(10_000);
      expect(hintAt(429, { ...reset, date: 'Wed, 05 Mar 2031 13:00:00 GMT' })).to.equal(0);
    });

    it('is a hint only if that limit refused the call', () => {
      const left = (remaining) => ({ 'ratelimit-reset': '30', 'ratelimit-remaining': remaining });

      expect(hintAt(403, left('0'))).to.equal(30_000);
      expect(hintAt(403, { 'ratelimit-reset': '30' })).to.equal(undefined);
      for (const status of [200, 404, 500, 503]) expect(hintAt(status, left('0'))).to.equal(undefined);
      for (const status of [403, 429]) expect(hintAt(status, left('12'))).to.equal(undefined);
    });

    it('gives way to Retry-After, and is ignored if it is nonsense', () => {
      expect(hintAt(429, { 'ratelimit-reset': '30', 'retry-after': '2' })).to.equal(2000);
      for (const reset of ['soon', '-5', '2031-99-99T00:00:00Z'])
        expect(hintAt(429, { 'ratelimit-reset': reset })).to.equal(undefined);
    });
  });

  describe('a field of the error', () => {
    const hintIn = (fields) => retryAfterOf(Object.assign(new Error('failed'), fields));

    it('is read in the unit that it names, or else in seconds', () => {
      const fields = [
        { retryAfterMs: 2000 },
        { retryAfterInMs: 2000 },
        { retryAfterSeconds: '2' },
        { retryAfter: 2 },
      ];

      expect(fields.map(hintIn)).to.deep.equal([2000, 2000, 2000, 2000]);
    });

    it('is ignored if it is nonsense, or as likely to be ms', () => {
      for (const retryAfter of [5000, -1, NaN, null, true, 'soon', Symbol('2')])
        expect(hintIn({ retryAfter })).to.equal(undefined);
    });

    it('is not looked for in data', () => {
      expect(retryAfterOf({ retryAfter: 2 })).to.equal(undefined);
    });

    it('is in ms in our own refusals', () => {
      expect(retryAfterOf(new CircuitOpenError('Open', { retryAfter: 2 }))).to.equal(2);
      expect(hintIn({ code: 'STEADYCALL_THROTTLED', retryAfter: 2 })).to.equal(2);
    });
  });

  it('finds the hint of a wrapped error', () => {
    expect(retryAfterOf(new Error('failed', { cause: response({ 'retry-after': '2' }) }))).to.equal(2000);
  });

  it('leaves out the stale hints of earlier failures', () => {
    const earlier = response({ 'retry-after': '2' });

    expect(retryAfterOf(new CircuitOpenError('Open', { cause: earlier }))).to.equal(undefined);
    expect(retryAfterOf(new RetryError('Gave up', { errors: [earlier] }))).to.equal(undefined);
  });
});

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

  it('finds the hint of a wrapped error', () => {
    expect(retryAfterOf(new Error('failed', { cause: response({ 'retry-after': '2' }) }))).to.equal(2000);
  });

  it('leaves out the stale hints of earlier failures', () => {
    const earlier = response({ 'retry-after': '2' });

    expect(retryAfterOf(new CircuitOpenError('Open', { cause: earlier }))).to.equal(undefined);
    expect(retryAfterOf(new RetryError('Gave up', { errors: [earlier] }))).to.equal(undefined);
  });
});

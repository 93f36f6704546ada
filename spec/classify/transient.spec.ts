import { expect } from 'chai';
import sinon from 'sinon';
import {
  BulkheadFullError,
  CircuitOpenError,
  ConfigError,
  RetryError,
  TimeoutError,
  httpPolicy,
  isTransient,
  retry,
} from '../../lib/index.js';

const error = (fields, message = 'failed') => Object.assign(new Error(message), fields);
const coded = (code) => error({ code });
const worded = (message) => new Error(message);
const wrapped = (cause) => new Error('could not load the user', { cause });
const fetchFailed = (cause) => new TypeError('fetch failed', { cause });
const grpc = (code, details, metadata = {}) => error({ code, details, metadata });
const prisma = (code, meta = {}, message = 'failed') =>
  error({ name: 'PrismaClientKnownRequestError', code, meta }, message);
const prismaStart = (errorCode, message = 'failed') =>
  error({ name: 'PrismaClientInitializationError', errorCode }, message);
const adapterError = (cause) => ({ driverAdapterError: error({ name: 'DriverAdapterError', cause }) });
const streamReset = (reason) =>
  error({ code: 'ERR_HTTP2_STREAM_ERROR' }, `Stream closed with error code NGHTTP2_${reason}`);

const reset = coded('ECONNRESET');
const badCertificate = coded('DEPTH_ZERO_SELF_SIGNED_CERT');
const hint = { 'retry-after': '1' };

const transient = {
  'a name that does not resolve': fetchFailed(coded('ENOTFOUND')),
  'a broken pipe': coded('EPIPE'),
  'an unreachable host': coded('EHOSTUNREACH'),
  'a stream that closed early': coded('ERR_STREAM_PREMATURE_CLOSE'),
  'an HTTP/2 stream that was refused': streamReset('REFUSED_STREAM'),
  'an HTTP/2 session that went away': coded('ERR_HTTP2_GOAWAY_SESSION'),
  "a proxy's 502, which undici calls an abort": fetchFailed(
    error({ name: 'AbortError' }, 'Proxy response (502) !== 200 when HTTP Tunneling'),
  ),
  "Chrome's fetch": new TypeError('Failed to fetch'),
  "Firefox's fetch": new TypeError('NetworkError when attempting to fetch resource.'),
  "Safari's fetch": new TypeError('Load failed (shop.test)'),
  "Bun's fetch": coded('ConnectionRefused'),
  "Deno's fetch": new TypeError('error sending request for url (http://shop.test/): tcp connect error'),
  'axios in a browser': error({ code: 'ERR_NETWORK' }, 'Network Error'),
  "got's 503": error({ name: 'HTTPError', response: { statusCode: 503 } }),
  "got's cut body": error({ name: 'ReadError', code: 'ECONNRESET', response: { statusCode: 200 } }),
  "ky's 502": error({ name: 'HTTPError', response: new Response(null, { status: 502 }) }),
  "ky's timeout": error({ name: 'TimeoutError' }),
  "superagent's timeout": error({ code: 'ECONNABORTED', errno: 'ETIME', timeout: 50 }),
  "superagent's 503": error({ status: 503, response: { status: 503, headers: {} } }),
  'a 413 with a hint': error({ status: 413, headers: hint }),
  'a 500 in a class that shares a name with Octokit’s': error({ name: 'HttpError', status: 500 }),
  'what AWS marks as retryable': error({ $retryable: {}, $metadata: { httpStatusCode: 409 } }),
  'an AWS clock, now corrected': error({ $metadata: { httpStatusCode: 403, clockSkewCorrected: true } }),
  'a gRPC quota': grpc(8, 'Quota exceeded'),
  'a gRPC conflict': grpc(10, 'Transaction was aborted'),
  'a gRPC stream that was cut': grpc(13, 'Received RST_STREAM with code 2 (Internal server error)'),
  'a PostgreSQL crash': coded('57P02'),
  'a PostgreSQL statement timeout': error({ code: '57014' }, 'canceling statement due to statement timeout'),
  'a full mysql2 pool': worded('Queue limit reached.'),
  'a cleared MongoDB pool': error({ name: 'MongoPoolClearedError' }),
  'a MongoDB label': error({
    name: 'MongoServerError',
    code: 251,
    errorLabels: ['TransientTransactionError'],
  }),
  'a Redis primary that became a replica': worded("READONLY You can't write against a read only replica."),
  'a lost connection, which ioredis calls an abort': error(
    { name: 'AbortError' },
    'Command aborted due to connection close',
  ),
  'node-redis giving up on reconnecting': error({ socketError: reset }),
  "Prisma's write conflict": prisma('P2034'),
  "Prisma's pool timeout": prisma('P2024'),
  "Prisma's wait for a transaction": prisma('P2028', {}, 'Unable to start a transaction in the given time.'),
  "Prisma's failure to connect": prismaStart('P1001'),
  'the same without a code': prismaStart(undefined, "\nInvalid call:\n\nCan't reach database server at db"),
  'a deadlock in a raw Prisma query': prisma('P2010', { code: '40P01' }),
  'the same through a driver adapter': prisma('P2010', adapterError({ originalCode: '40P01' })),
  'a fault wrapped twice': wrapped(wrapped(reset)),
  'a list with one passing fault': new AggregateError([error({ status: 404 }), reset]),
  "the AI SDK's last try": error({ lastError: reset, errors: [error({ status: 400 }), reset] }),
  'a gRPC host that is named after certificates': grpc(
    14,
    'Name resolution failed for target dns:certificates',
  ),
  'a socket fault of which only the words were kept': worded(
    'Upload failed: connect ECONNREFUSED 10.0.0.1:443',
  ),
  'a busy SQLite': coded('SQLITE_BUSY'),
  'our TimeoutError': new TimeoutError(),
  'a RetryError that ended on a passing fault': new RetryError('Gave up', { cause: reset }),
};

const notTransient = {
  'a bug': new TypeError('x is not a function'),
  'a missing file': coded('ENOENT'),
  "an ordinary error in fetch's words": worded('terminated'),
  'a bad certificate under fetch': fetchFailed(badCertificate),
  'a bad certificate under axios': error({ code: 'ERR_NETWORK', cause: badCertificate }),
  'a bad certificate under Stripe': error({ type: 'StripeConnectionError', detail: badCertificate }),
  'a bad certificate under MongoDB': error({ name: 'MongoNetworkError', cause: badCertificate }),
  'a bad certificate under Deno': new TypeError(
    'error sending request for url (x): invalid peer certificate',
  ),
  'an HTTP/2 protocol error': streamReset('PROTOCOL_ERROR'),
  "got's 404": error({ name: 'HTTPError', response: { statusCode: 404 } }),
  'a 403 without a hint': error({ status: 403, headers: {} }),
  'a 404 with a hint': error({ status: 404, headers: hint }),
  'a 401 named like a timeout': error({ name: 'SessionTimeoutError', status: 401 }),
  'a 400 over a passing fault': error({ status: 400, cause: reset }),
  'an abort whose reason was a passing fault': error({ name: 'AbortError', cause: reset }),
  'a gRPC message that is too large': grpc(8, 'Received message larger than max (9 vs 4)'),
  'negative gRPC pushback': grpc(14, 'Overloaded', { 'grpc-retry-pushback-ms': ['-1'] }),
  "gRPC's number on another error": coded(14),
  "MongoDB's number on another error": coded(91),
  'a commit whose outcome is unknown': coded('08007'),
  'a cancelled PostgreSQL statement': error({ code: '57014' }, 'canceling statement due to user request'),
  "the caller's own end() in pg": worded('Connection terminated'),
  'a Redis group that exists': worded('BUSYGROUP Consumer Group name already exists'),
  "Prisma's unique constraint": prisma('P2002'),
  "Prisma's wrong password": prismaStart('P1000'),
  'a syntax error in a raw Prisma query': prisma('P2010', { code: '42601' }),
  "the AI SDK's earlier try": error({ lastError: error({ status: 400 }), errors: [reset] }),
  "a socket's words in quoted data": worded('invalid input syntax for type integer: "read EPIPE now"'),
  'an expired certificate under gRPC': grpc(
    14,
    'No connection established. Last error: certificate has expired',
  ),
  'an open circuit': new CircuitOpenError('Open', { cause: reset }),
  'a wrapped open circuit': wrapped(new CircuitOpenError('Open', { cause: reset })),
  'a full bulkhead': Object.assign(new BulkheadFullError(), { cause: reset }),
  'a ConfigError': Object.assign(new ConfigError('Bad'), { cause: reset }),
  'a RetryError that ended on a bug': new RetryError('Gave up', { cause: worded('bug'), errors: [reset] }),
};

describe('isTransient', () => {
  for (const [name, value] of Object.entries(transient)) {
    it(`accepts ${name}`, () => expect(isTransient(value)).to.equal(true));
  }

  for (const [name, value] of Object.entries(notTransient)) {
    it(`turns down ${name}`, () => expect(isTransient(value)).to.equal(false));
  }

  it('accepts twelve HTTP statuses and no other', () => {
    const statuses = Array.from({ length: 1000 }, (_, status) => status);

    expect(statuses.filter((status) => isTransient({ status }))).to.deep.equal([
      408, 429, 500, 502, 503, 504, 520, 521, 522, 523, 524, 529,
    ]);
  });
});

describe('what a method returns under httpPolicy', () => {
  const data = [
    { status: 503 },
    { status: 503, headers: null },
    { code: 'ECONNRESET' },
    { code: 'ECONNRESET', headers: {} },
    { status: 200, headers: { 'x-should-retry': 'true' } },
    503,
    null,
  ];

  for (const value of data) {
    it(`is not retried if it is ${JSON.stringify(value)}`, async () => {
      const method = sinon.stub().resolves(value);

      expect(await retry(method, httpPolicy({ backoff: 0 }))).to.equal(value);
      expect(method.callCount).to.equal(1);
    });
  }
});

import { expect } from 'chai';
import { cleanEnv, str } from 'envalid';
import {
  CircuitMethod,
  Retriable,
  circuitOf,
  configure,
  httpPolicy,
  policyFromEnv,
  policyOf,
  retry,
} from '../../../lib/index.js';
import { expectConfigError, expectRefused, failing, rejection } from '../../support/index.js';

const read = (name, value) => policyFromEnv({ [`PAY_${name}`]: value }, 'PAY');

describe('policyFromEnv', () => {
  it('reads every option that text can hold', () => {
    const text = `ATTEMPTS=4 WITHIN=1m TIMEOUT=2s BACKOFF=100ms,1s RETRY_ON=503,ECONNRESET NEVER_RETRY_ON=40001
      FALLBACK_ON=insufficient_quota MAX_RETRY_AFTER=30s WRAP_ERROR=yes LOG_LEVEL=INFO LABEL=Pay ENABLED=1 UNREF=off SYNC=0
      PROPAGATE=No EXTENDS=Base,slow CIRCUIT_TRIP=3 CIRCUIT_RESET_AFTER=10s CIRCUIT_PROBES=2 CIRCUIT_FAIL_ON=500
      CIRCUIT_IGNORE=404 CIRCUIT_SLOW_CALL=1.5s CIRCUIT_SCOPE=Class CIRCUIT_NAME=Payments CIRCUIT_MAX_KEYS=9`;
    const env = Object.fromEntries(text.split(/\s+/).map((line) => `PAY_${line}`.split('=')));
    expect(policyFromEnv(env, 'PAY')).to.deep.equal({
      attempts: 4,
      within: 60_000,
      timeout: 2000,
      backoff: [100, 1000],
      retryOn: [503, 'ECONNRESET'],
      neverRetryOn: ['40001'],
      fallbackOn: ['insufficient_quota'],
      maxRetryAfter: 30_000,
      wrapError: true,
      logLevel: 'info',
      label: 'Pay',
      enabled: true,
      unref: false,
      sync: false,
      propagate: false,
      extends: ['Base', 'slow'],
      circuit: {
        trip: 3,
        resetAfter: 10_000,
        probes: 2,
        failOn: [500],
        ignore: [404],
        slowCall: 1500,
        scope: 'class',
        name: 'Payments',
        maxKeys: 9,
      },
    });
  });

  it('reads values as people write them', () => {
    const cases = [
      ['ATTEMPTS', [' 3 ', '3\r', '"3"', "' 3'\r\n", '“3”', '+3', '3.0', 3], { attempts: 3 }],
      ['ATTEMPTS', ['Infinity', 'UNLIMITED'], { attempts: Infinity }],
      ['RETRY_FOR', ['90 Seconds', '1M30S'], { retryFor: 90_000 }],
      ['TIMEOUT', ['none', 'Off'], { timeout: null }],
      ['TIMEOUT', ['infinity'], { timeout: Infinity }],
      ['MAX_RETRY_AFTER', ['false', 'OFF', false], { maxRetryAfter: false }],
      ['BACKOFF', ['0', '0ms', '0s,'], { backoff: 0 }],
      ['ENABLED', ['TRUE', '1', 'Yes', 'on', true], { enabled: true }],
      ['ENABLED', ['False', '0', 'NO', 'off', false], { enabled: false }],
      [
        'RETRY_ON',
        [
          '429, econnreset,40p01 ,timeouterror,',
          '"429","ECONNRESET", "40P01","TIMEOUTERROR"',
          '[429, "ECONNRESET", "40P01", "TimeoutError"]',
        ],
        { retryOn: [429, 'ECONNRESET', '40P01', 'TimeoutError'] },
      ],
      ['RETRY_ON', ['5xx'], { retryOn: Array.from({ length: 100 }, (_, i) => 500 + i) }],
      ['TIMEOUT', ['', ' \r', '""', undefined, null], {}],
      ['RETRIES', [''], {}],
    ] as const;
    for (const [name, values, expected] of cases) {
      for (const value of values) expect(read(name, value), `${name}=${value}`).to.deep.equal(expected);
    }
  });

  it('refuses what is ambiguous or wrong, and names the variable', () => {
    const cases = [
      ['TIMEOUT', '500', "add a unit, as in '500ms' or '500s'"],
      ['TIMEOUT', 500, 'add a unit'],
      ['TIMEOUT', '0', 'give more than 0'],
      ['TIMEOUT', '1,5s', 'a comma is ambiguous'],
      ['BACKOFF', '0,5s', 'a comma is ambiguous'],
      ['BACKOFF', '1s, 5', 'add a unit'],
      ['MAX_RETRY_AFTER', '0', "give 'off'"],
      ['ATTEMPTS', '1.000', 'in digits alone'],
      ['ATTEMPTS', '3 # at most', 'in digits alone'],
      ['ATTEMPTS', '0', 'give 1 for no retries'],
      ['ENABLED', 'maybe', 'give true, 1, yes or on'],
      ['RETRY_ON', '502 503', 'with commas between them'],
      ['RETRY_ON', '500-599', '5xx'],
      ['RETRY_ON', '14', 'give statuses'],
      ['RETRY_ON', 'true', 'give statuses'],
      ['RETRY_ON', ',', 'give statuses'],
      ['LOG_LEVEL', 'loud', "'warn'"],
      ['CIRCUIT_PROBES', '0', 'from 1'],
      ['LABEL', {}, 'give text'],
    ] as const;
    for (const [name, value, mend] of cases) expectRefused(() => read(name, value), `PAY_${name}`, mend);
    expectRefused(
      () => policyFromEnv({ A_WITHIN: '1s', A_RETRY_FOR: '1s' }, 'A'),
      'A_RETRY_FOR',
      'the same option as A_WITHIN',
    );
    expectRefused(() => policyFromEnv({ A_WITHIN: '1s', a_within: '2s' }, 'A'), 'a_within', 'A_WITHIN');
    expectRefused(() => policyFromEnv(undefined as never, 'A'), 'env cannot be undefined');
    expectRefused(() => policyFromEnv({}, undefined as never), 'prefix cannot be undefined');
  });

  it('refuses a near miss, and shows nothing of its value', () => {
    const misses = {
      ATTEMPTS: ['RETRIES', 'MAX_RETRIES', 'ATTEMPT', 'RETRY_ATTEMPTS', 'RETRY_COUNT', 'ATEMPTS'],
      TIMEOUT: ['TIMEOUT_MS', 'TIME_OUT', 'TIMOUT', 'TIMEOTU', 'TIMEOUT_SECONDS'],
      BACKOFF: ['RETRY_DELAY', 'RETRY_DELAY_MS', 'BACK_OFF'],
      WITHIN: ['DEADLINE'],
      ENABLED: ['ENABLE'],
      CIRCUIT_TRIP: ['TRIP', 'CIRCUIT_THRESHOLD', 'FAILURE_THRESHOLD'],
      CIRCUIT_RESET_AFTER: ['RESET_AFTER', 'CIRCUIT_RESETAFTER', 'CIRCUIT_RESET_TIMEOUT'],
    };
    for (const [meant, names] of Object.entries(misses)) {
      for (const name of names) {
        expectRefused(() => read(name, 'secret'), `PAY_${name} is not an option; use PAY_${meant}`);
        expect(() => read(name, 'secret')).to.throw(/^(?!.*secret)/);
      }
    }
  });

  it("leaves the app's other keys alone", () => {
    const names = [
      'URL',
      'API_KEY',
      'NAME',
      'SCOPE',
      'PORT',
      'POLL_INTERVAL',
      'CONNECT_TIMEOUT',
      'ASYNC',
      'LABELS',
      'RATE_LIMIT',
      'THRESHOLD',
      '',
    ];
    for (const name of names) expect(read(name, '5'), name).to.deep.equal({});
    expect(
      policyFromEnv({ PAYROLL_RETRIES: '1', PAYROLL_TIMEOUT: '1', PAY_BUCKET: {} }, 'PAY'),
    ).to.deep.equal({});
  });

  it('takes any record, or anything with get()', () => {
    const env = { PAY_TIMEOUT: '2s' };
    const sources = [
      new Map(Object.entries(env)),
      { get: (key) => env[key] },
      cleanEnv(env, { PAY_TIMEOUT: str() }),
      { '\ufeffpay_timeout ': '2s' },
    ];
    for (const source of sources) expect(policyFromEnv(source, 'PAY_')).to.deep.equal({ timeout: 2000 });
    expectRefused(
      () => policyFromEnv(new Map([['PAY_RETRIES', '1']]), 'PAY'),
      'use PAY_ATTEMPTS, which counts the first call',
    );
  });

  it('gives options that go wherever a policy does', async () => {
    const policy = policyFromEnv({ PAY_ATTEMPTS: '2', PAY_BACKOFF: '0', PAY_CIRCUIT_TRIP: '2' }, 'PAY');
    class Payments {
      @Retriable(policy)
      @CircuitMethod()
      async charge(remote) {
        return remote();
      }
    }
    const [payments, remote] = [new Payments(), failing()];
    await rejection(retry(remote, policy));
    await rejection(payments.charge(remote));
    expect([remote.times.length, circuitOf(payments).state]).to.deep.equal([4, 'open']);
    configure(payments, httpPolicy(policy));
    expect(policyOf(payments))
      .to.include({ attempts: 2, timeout: 10_000 })
      .and.have.nested.property('circuit.trip', 2);
  });

  it('is named by the error for a number that is still text', async () => {
    expectConfigError(await rejection(retry(() => 1, { attempts: '3' as never })), 'use policyFromEnv()');
  });
});

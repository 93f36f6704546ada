import { expect } from 'chai';
import { CircuitOpenError, backoff, bulkhead, explain, httpPolicy } from '../../lib/index.js';

describe('explain', () => {
  it('gives attempts, waits and both worst cases', () => {
    expect(explain({ attempts: 3, timeout: '2s', backoff: [100, '90s'] })).to.deep.equal({
      attempts: 3,
      waits: [
        { min: 100, max: 100 },
        { min: 90_000, max: 90_000 },
      ],
      worstCase: 96_100,
      worstCaseWithHints: 156_000,
    });
    expect(explain({ timeout: 1, backoff: 1, maxRetryAfter: false }).worstCaseWithHints).to.equal(5);
    expect(explain({ timeout: 1, backoff: 1, within: 50 })).to.include({
      worstCase: 5,
      worstCaseWithHints: 50,
    });
  });

  const texts = [
    [
      { attempts: 4, timeout: '2s' },
      '4 attempts of up to 2s; waits of 0–200ms, 0–400ms and 0–800ms; at most 9.4s',
    ],
    [httpPolicy(), '3 attempts of up to 10s; waits of 0–200ms and 0–400ms; at most 30.6s'],
    [{ attempts: 1, timeout: 5 }, '1 attempt of up to 5ms; at most 5ms'],
    [
      { attempts: 2, backoff: backoff.random(250, '2s'), within: '3s' },
      '2 attempts; a wait of 250ms–2s; at most 3s',
    ],
    [
      { retryFor: '7s', backoff: backoff.exponential('1s') },
      'unlimited attempts; waits of 1s and 2s; at most 7s',
    ],
    [
      { attempts: 7, backoff: 1 },
      '7 attempts; waits of 1ms, 1ms, 1ms, 1ms, 1ms and 1ms; no time limit: set timeout or within',
    ],
    [
      { attempts: Infinity, timeout: 5, backoff: 1 },
      'unlimited attempts of up to 5ms; waits of 1ms, 1ms, 1ms, 1ms, 1ms, 1ms and so on; no time limit: set within',
    ],
    [
      { attempts: 2, timeout: 5, backoff: () => 1 },
      '2 attempts of up to 5ms; a wait of any length; no time limit: set within',
    ],
    [
      { attempts: 2, backoff: backoff.from(() => [1]) },
      '2 attempts; a wait of any length; no time limit: set within',
    ],
    [
      { attempts: 2, timeout: 5, backoff: 1, retryOn: CircuitOpenError },
      '2 attempts of up to 5ms; a wait of 1ms; no time limit: set within',
    ],
    [{ attempts: 1, timeout: 5, retryOn: CircuitOpenError }, '1 attempt of up to 5ms; at most 5ms'],
    [{ enabled: false, timeout: 5 }, '1 attempt; no time limit, as enabled is false'],
  ] as const;
  for (const [policy, text] of texts) {
    it(`reads "${text}"`, () => expect(String(explain(policy))).to.equal(text));
  }

  it('lists at most 100 waits, and still adds up them all', () => {
    const { waits, worstCase } = explain({ attempts: 10_001, timeout: 1, backoff: backoff.linear(1) });
    expect([waits.length, worstCase]).to.deep.equal([100, 10_001 + (10_000 * 10_001) / 2]);
    expect(explain({ attempts: 1e9, timeout: 1, backoff: 2 }).worstCase).to.equal(3e9 - 2);
    for (const attempts of [10_000, 10_001, 10_002]) {
      expect(explain({ attempts, backoff: 1, timeout: 1 }).worstCase).to.equal(2 * attempts - 1);
    }
    expect(explain({ attempts: 10_003, timeout: 1, backoff: backoff.linear(1) }).worstCase).to.equal(
      10_003 + (10_000 * 10_001) / 2 + 2 * 10_002,
    );
  });

  it('bounds unlimited attempts with no waits by within', () => {
    expect(explain({ retryFor: '1m', backoff: 0, timeout: 10 }).worstCase).to.equal(60_000);
  });

  it('takes a policy with a bulkhead', () => {
    const policy = { attempts: 1, timeout: 100, bulkhead: bulkhead({ limit: 1 }) };
    expect(explain(policy).worstCase).to.equal(100);
  });
});

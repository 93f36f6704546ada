import { expect } from 'chai';
import { RetryCredit } from '../../lib/adaptive/retry-credit.js';

/** Starts `count` attempts at `time`, of which `failures` fail. */
function attempt(credit: RetryCredit, count: number, failures: number, time = 0) {
  for (let i = 0; i < count; i++) credit.started(time);
  for (let i = 0; i < failures; i++) credit.failed();
  return credit;
}

/** Spends it all, and gives the number of retries. */
const spend = (credit: RetryCredit) => Array.from({ length: 1000 }).filter(() => credit.withdraw()).length;

describe('the credit for retries', () => {
  it('allows 10 to begin with', () => {
    expect(spend(new RetryCredit())).to.equal(10);
  });

  it('earns 0.52 of a retry as soon as an attempt starts', () => {
    expect(spend(attempt(new RetryCredit(), 1, 0))).to.equal(10);
    expect(spend(attempt(new RetryCredit(), 2, 0))).to.equal(11);
    expect(spend(attempt(new RetryCredit(), 101, 0))).to.equal(62);
  });

  it('takes that back if the attempt fails', () => {
    expect(spend(attempt(new RetryCredit(), 101, 100))).to.equal(10);
  });

  it('charges nothing for a retry that it refuses', () => {
    const credit = attempt(new RetryCredit(), 1, 0);
    spend(credit);
    expect(spend(attempt(credit, 1, 0))).to.equal(1);
  });

  it('keeps 37% of its savings after 30 s', () => {
    const credit = attempt(new RetryCredit(), 200, 0, 5000);
    // Of 104, 38 are left.
    expect(spend(attempt(credit, 1, 1, 35_000))).to.equal(10 + 38);
  });

  it('gets 63% of a spent allowance back in 30 s, and never more than all of it', () => {
    const credit = attempt(new RetryCredit(), 1, 1);
    spend(credit);
    expect(spend(attempt(credit, 1, 1, 30_000))).to.equal(6);
    expect(spend(attempt(credit, 1, 0, 3_600_000))).to.equal(10);
  });

  it('ages only when over a second has passed', () => {
    const leftAt = (time: number) => spend(attempt(attempt(new RetryCredit(), 201, 0, 5000), 1, 1, time));
    // A second costs 3.3% of the 104.5 that are saved.
    expect([6000, 6001].map(leftAt)).to.eql([114, 111]);
  });
});

import { expect } from 'chai';
import { Comparison } from '../../lib/gates/budget/comparison.js';

/** Adds `calls` answered calls, of which `successes` succeeded. */
function add(comparison: Comparison, paused: boolean, calls: number, successes: number, time = 0) {
  for (let call = 0; call < calls; call++) {
    comparison.addCall(time, paused);
    comparison.addOutcome(time, paused, call >= successes, false);
  }
  return comparison;
}

describe('the comparison of retrying with pausing', () => {
  it('favours nothing until it has seen both', () => {
    expect(new Comparison().favoursRetries(0)).to.equal(false);
    expect(add(new Comparison(), false, 100, 100).favoursRetries(0)).to.equal(false);
    expect(add(new Comparison(), true, 100, 0).favoursRetries(0)).to.equal(false);
  });

  it('needs a gain of more than two standard errors', () => {
    // With 128 calls on each side, two standard errors are 16 calls.
    const withSuccesses = (successes: number) =>
      add(add(new Comparison(), true, 128, 64), false, 128, successes);
    expect(withSuccesses(80).favoursRetries(0)).to.equal(false);
    expect(withSuccesses(81).favoursRetries(0)).to.equal(true);
  });

  it('is against retries while over 1% of calls await their first answer', () => {
    const comparison = add(add(new Comparison(), true, 100, 0), false, 890, 890);
    for (let call = 0; call < 10; call++) comparison.addCall(0, false);
    expect(comparison.favoursRetries(0)).to.equal(true);
    comparison.addCall(0, false);
    comparison.addOutcome(0, false, false, true);
    expect(comparison.favoursRetries(0)).to.equal(false);
  });

  it('forgets after 20 s', () => {
    const comparison = add(add(new Comparison(), true, 100, 0), false, 100, 100, 5000);
    expect(comparison.favoursRetries(19_999)).to.equal(true);
    expect(comparison.favoursRetries(20_000)).to.equal(false);
  });
});

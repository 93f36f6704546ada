import { expect } from 'chai';
import { Throughput } from '../../../lib/adaptive/latency/throughput.js';

/** Adds `successes` that have come by `time`. */
function add(throughput, successes, time, timeout = 1000) {
  for (let success = 0; success < successes; success++) throughput.succeeded(time);
  throughput.update(time, timeout);
  return throughput;
}

/** Had its first success at `time`. */
const since = (time) => add(new Throughput(), 1, time);

describe('the throughput', () => {
  it('is nothing until there is a success', () => {
    expect(add(new Throughput(), 0, 500)).to.include({ rate: 0, atLeast: 0 });
  });

  it('is timed from the first success, which it does not count', () => {
    const throughput = add(new Throughput(), 0, 500);
    throughput.succeeded(5000);
    expect(add(throughput, 50, 5500).rate).to.equal(0.1);
  });

  it('takes in successes that were only counted, at the next update', () => {
    const throughput = since(0);
    throughput.count();
    expect(throughput.rate).to.equal(0);
    expect(add(throughput, 1, 100).rate).to.equal(0.02);
  });

  it('takes successes that come at once to have taken 1 ms', () => {
    expect(add(since(0), 8, 0).rate).to.equal(8);
  });

  it('gives a steady rate however unevenly it is updated', () => {
    const throughput = since(0);
    for (const [successes, time] of [
      [10, 100],
      [200, 2100],
      [1, 2110],
    ])
      expect(add(throughput, successes, time).rate).to.be.closeTo(0.1, 1e-9);
  });

  it('weighs the past by 1/e after one and a half timeouts', () => {
    // Two spells of 3 s, at 1 and then 0.1 a ms.
    const { rate } = add(add(since(0), 3000, 3000, 2000), 300, 6000, 2000);
    expect((rate - 0.1) / (1 - rate)).to.be.closeTo(1 / Math.E, 1e-9);
  });

  it('leaves out a spell with no success', () => {
    const throughput = add(since(0), 100, 1000);
    expect(add(throughput, 0, 60_000).rate).to.equal(0.1);
    expect(add(throughput, 100, 61_000).rate).to.be.closeTo(0.1, 1e-9);
  });

  it('is sure of two standard errors less: 80% after 100 successes, and nothing after a few', () => {
    expect(add(since(0), 99, 99).atLeast).to.be.closeTo(0.8, 1e-9);
    expect(add(since(0), 99, 990).atLeast).to.be.closeTo(0.08, 1e-9);
    expect(add(since(0), 2, 100).atLeast).to.equal(0);
  });
});

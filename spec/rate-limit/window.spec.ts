import { expect } from 'chai';
import { SlidingWindow } from '../../lib/gates/rate-limit/window.js';

/** A window of 10 a second, in which each `[cost, time]` has been spent. */
function windowWith(starts, margin = { warm: 0, cold: 0 }) {
  const window = new SlidingWindow({ limit: 10, per: 1000, margin });
  for (const [cost, time] of starts) window.spend(cost, time);
  return window;
}

describe("a rate limit's window", () => {
  it('tells what share of the limit is used', () => {
    expect(windowWith([[4, 0]]).share).to.equal(0.4);
  });

  it('has nothing available during a pause, and all that is left from the moment it ends', () => {
    const window = windowWith([[4, 0]]);
    window.pause(500);
    expect([window.available(499), window.available(500)]).to.deep.equal([0, 6]);
  });

  it('has no wait for a cost of 0, even when it is full', () => {
    expect([windowWith([]).waitFor(0, 0), windowWith([[10, 0]]).waitFor(0, 300)]).to.deep.equal([0, 0]);
  });

  it('waits until as many of the oldest starts have left as make room', () => {
    const window = windowWith([
      [4, 0],
      [3, 100],
      [3, 200],
    ]);
    expect([4, 5, 7, 8].map((cost) => window.waitFor(cost, 200))).to.deep.equal([800, 900, 900, 1000]);
  });

  it('adds a span and its margin for each further limit that is asked for', () => {
    const window = windowWith([[4, 0]], { warm: 50, cold: 50 });
    // The last 6 fit beside the 4 that are spent. The last 7 do not.
    expect([16, 17, 26].map((cost) => window.waitFor(cost, 0))).to.deep.equal([1050, 2100, 2100]);
  });

  it('adds no span for the rounding error in a long sum of costs', () => {
    const thousand = Array(10_000)
      .fill(0.1)
      .reduce((sum, cost) => sum + cost);
    expect(thousand).to.be.above(1000);
    expect(windowWith([]).waitFor(thousand, 0)).to.equal(99 * 1000);
  });

  it('lets starts within a hundredth of the span leave together, with the last of them', () => {
    const window = windowWith([
      [1, 100],
      [2, 109],
      [4, 110],
    ]);
    expect([1108, 1109, 1110].map((time) => window.usedAt(time))).to.deep.equal([7, 4, 0]);
  });

  it('takes it as a rest when nothing has started for more than a span and four seconds', () => {
    const waitAfter = (gap) =>
      windowWith(
        [
          [1, 0],
          [10, gap],
        ],
        { warm: 50, cold: 300 },
      ).waitFor(1, gap);
    expect([waitAfter(5000), waitAfter(5001)]).to.deep.equal([1050, 1300]);
  });

  it('lists the newest starts that come to an amount, with their age and how much longer they count', () => {
    const window = windowWith([
      [4, 100],
      [3, 200],
      [2, 300],
    ]);
    expect(window.latest(4, 350)).to.deep.equal([
      { age: 50, left: 950, cost: 2 },
      { age: 150, left: 850, cost: 2 },
    ]);
  });
});

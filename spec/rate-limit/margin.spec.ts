import { expect } from 'chai';
import { Margin } from '../../lib/gates/rate-limit/margin.js';

function after(per, ...latencies) {
  const margin = new Margin(per);
  for (const latency of latencies) margin.observe(latency);
  return margin;
}

describe("a rate limit's margin", () => {
  it('wants answers timed only when more than half of the limit is used', () => {
    expect([0, 0.5, 0.51, 1].map((share) => after(1000).isWanted(share))).to.deep.equal([
      false,
      false,
      true,
      true,
    ]);
  });

  it('wants them while the margin after a rest can still grow', () => {
    const margin = after(1000, 10, 30);
    expect([margin.warm, margin.cold, margin.isWanted(1)]).to.deep.equal([50, 4 * 20, true]);
  });

  it('wants them while the usual margin can still grow', () => {
    const margin = after(1000, 400, 401);
    expect([margin.warm, margin.cold, margin.isWanted(1)]).to.deep.equal([4 * 1, 300, true]);
  });

  it('wants no more once it is 5% of the span, and 30% after a rest', () => {
    const margin = after(1000, 0, 900);
    expect([margin.warm, margin.cold, margin.isWanted(1)]).to.deep.equal([50, 300, false]);
  });

  it('stops at half a second however long the span', () => {
    const margin = after(60_000, 0, 900);
    expect([margin.warm, margin.cold, margin.isWanted(1)]).to.deep.equal([500, 500, false]);
  });
});

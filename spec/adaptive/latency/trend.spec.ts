import { expect } from 'chai';
import { LatencyTrend } from '../../../lib/adaptive/latency/trend.js';
import { sample } from '../samples.js';
import { round } from './rounds.js';

function usually(latency) {
  const trend = new LatencyTrend();
  trend.settleAt(latency);
  return trend;
}

const climbs = (trend, measured, endedAt = 0) => trend.isClimbing(measured, sample('success', { endedAt }));

describe('the trend of latency', () => {
  it('takes the fastest answer of the first round as usual', () => {
    const trend = new LatencyTrend();
    expect(climbs(trend, round(500, { fastest: 100 }))).to.equal(false);
    expect(trend.usual).to.equal(100);
  });

  it('counts the first round as a step, since it may have met a queue', () => {
    const trend = new LatencyTrend();
    expect([100, 500].map((fast) => climbs(trend, round(fast)))).to.deep.equal([false, true]);
  });

  it('moves the usual a tenth of the way to a round that is not slower', () => {
    const trend = usually(100);
    expect(climbs(trend, round(50))).to.equal(false);
    expect(trend.usual).to.equal(95);
  });

  it('does not take one step for a climb, however high', () => {
    const trend = usually(100);
    expect([900, 900, 900].map((fast) => climbs(trend, round(fast)))).not.to.include(true);
    expect(trend.usual).to.equal(100);
  });

  for (const [title, from, most] of [
    ['a fifth of the latency and 4% of the timeout', 200, 280],
    ['half the way to the timeout, if that is less', 900, 950],
  ] as const) {
    it(`sees a step in a rise of more than ${title}`, () => {
      const [within, beyond] = [usually(from), usually(from)];
      climbs(within, round(most));
      climbs(beyond, round(most + 1));
      expect(within.usual).to.be.above(from);
      expect(beyond.usual).to.equal(from);
    });

    it(`sees a climb in a rise over the step's median of more than ${title}`, () => {
      const trend = usually(10);
      climbs(trend, round(100, { median: from }));
      expect([most, most + 1].map((fast) => climbs(trend, round(fast)))).to.deep.equal([false, true]);
    });
  }

  it('sees no climb while the median of the step is unknown', () => {
    const trend = usually(100);
    const step = round(200);
    step.size = 8;
    climbs(trend, step);
    expect(climbs(trend, round(900))).to.equal(false);
  });

  it('forgets a step when latency comes back', () => {
    const trend = usually(100);
    expect([200, 100, 900].map((fast) => climbs(trend, round(fast)))).not.to.include(true);
  });

  it('takes a step as the new usual after five timeouts', () => {
    const trend = usually(100);
    climbs(trend, round(400, { began: 2000 }), 2400);
    climbs(trend, round(410), 7000);
    expect(trend.usual).to.equal(100);
    climbs(trend, round(410), 7001);
    expect(trend.usual).to.equal(410);
  });
});

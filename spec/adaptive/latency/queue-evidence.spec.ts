import { expect } from 'chai';
import { QueueEvidence } from '../../../lib/adaptive/latency/queue-evidence.js';
import { sample } from '../samples.js';
import { round } from './rounds.js';

const at = (endedAt, waiting = 1) => sample('success', { endedAt, waiting });

/** Has seen rounds of these latencies, at a throughput of 1 a ms. */
function after(...latencies) {
  const evidence = new QueueEvidence();
  for (const latency of latencies) evidence.add(round(latency), 1, at(0));
  return evidence;
}

describe('the evidence of a queue', () => {
  it('starts with none either way', () => {
    const none = { hasQueued: false, isProven: false, isInDoubt: false, isRefuted: false };
    expect(new QueueEvidence()).to.include(none);
    expect(after(800)).to.include(none);
  });

  it('keeps the best throughput', () => {
    const evidence = new QueueEvidence();
    for (const throughput of [1, 3, 2]) evidence.add(round(100), throughput, at(0));
    expect(evidence.bestThroughput).to.equal(3);
  });

  describe('proof', () => {
    for (const [title, short, enough] of [
      ['comes when the faster answers fall below half the peak', [800, 400], [800, 399]],
      ['comes a round after the median falls below 75% of the peak', [800, 600, 800], [800, 599, 800]],
      ['needs two rounds for a new peak', [400, 900, 400], [400, 900, 900, 400]],
      ['takes the timeout as the peak of rounds that hung', [Infinity, 500], [Infinity, 499]],
    ] as const)
      it(title, () => {
        expect(after(...short).isProven).to.equal(false);
        expect(after(...enough).isProven).to.equal(true);
      });

    it('does not come from a smaller fall in the faster answers alone', () => {
      const evidence = after(800);
      for (const endedAt of [1, 2]) evidence.add(round(500, { median: 800 }), 1, at(endedAt));
      expect(evidence.isProven).to.equal(false);
    });

    it('stands when latency rises again', () => {
      expect(after(800, 100, 800, 800).isProven).to.equal(true);
    });
  });

  describe('doubt', () => {
    it('lasts four timeouts from the first late answer', () => {
      const evidence = after(800);
      evidence.answeredLate(at(500));
      expect(evidence).to.include({ hasQueued: true, isInDoubt: true });
      evidence.answeredLate(at(3000));
      evidence.add(round(800), 1, at(4499));
      expect(evidence.isInDoubt).to.equal(true);
      evidence.add(round(800), 1, at(4500));
      expect(evidence).to.include({ hasQueued: true, isInDoubt: false });
    });

    it('ends with proof', () => {
      const evidence = after(800);
      evidence.answeredLate(at(0));
      evidence.add(round(100), 1, at(1));
      expect(evidence.isInDoubt).to.equal(false);
    });

    it('does not arise after proof', () => {
      const evidence = after(800, 100);
      evidence.answeredLate(at(0));
      expect(evidence).to.include({ hasQueued: true, isInDoubt: false });
    });
  });

  describe('refutation', () => {
    /** Adds a round of 100 ms, whose limit allows `percent` of the best throughput. */
    function isRefutedBy(evidence, percent, time, waiting = 1) {
      evidence.add(round(100, { limit: percent }), 0, at(time, waiting));
      return evidence.isRefuted;
    }

    for (const [queue, latencies, percent, patience] of [
      ['an unproven', [100], 80, 1500],
      ['a proven', [800, 100], 30, 8000],
    ] as const)
      it(`of ${queue} queue takes under ${percent}% of the best throughput for over ${patience / 1000} timeouts`, () => {
        const verdicts = (allowed) => {
          const evidence = after(...latencies);
          return [0, patience, patience + 1].map((time) => isRefutedBy(evidence, allowed, 500 + time));
        };
        expect(verdicts(percent)).to.deep.equal([false, false, false]);
        expect(verdicts(percent - 1)).to.deep.equal([false, false, true]);
      });

    for (const [title, between, waiting] of [
      ['keeps its throughput', round(100, { limit: 100 }), 1],
      ['held nobody back', round(100, { limit: 10 }), 0],
      ['hung', round(Infinity, { limit: 10 }), 1],
    ] as const)
      it(`is timed afresh after a round that ${title}`, () => {
        const evidence = after(100);
        isRefutedBy(evidence, 10, 0);
        evidence.add(between, 0, at(1000, waiting));
        expect([2000, 3501].map((time) => isRefutedBy(evidence, 10, time))).to.deep.equal([false, true]);
      });
  });
});

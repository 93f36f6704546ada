import { expect } from 'chai';
import sinon from 'sinon';
import { ChanceFailures } from '../../../lib/adaptive/failures/chance-failures.js';
import type { Signal } from '../../../lib/adaptive/sample.js';
import { useFakeClock } from '../../support/index.js';
import { sample } from '../samples.js';
import { round } from './rounds.js';

/** Gives the share after `count` more attempts. */
function shareAfter(chance: ChanceFailures, count: number, signal: Signal, startedAt = 0) {
  for (let i = 0; i < count; i++) chance.record(sample(signal, { startedAt }));
  return chance.share;
}

describe('the share that fails by chance', () => {
  const clock = useFakeClock();

  it('dips the rate by a quarter for the first 600 ms of every 6 s', () => {
    const chance = new ChanceFailures(round(0));
    const times = [0, 599, 600, 5999, 6000, 6599, 6600];
    expect(times.filter((time) => chance.isDip(time))).to.eql([0, 599, 6000, 6599]);
    expect(times.map((time) => chance.factorAt(time))).to.eql([0.75, 0.75, 1, 1, 0.75, 0.75, 1]);
  });

  it('takes its cycles from the time of day, not from when the process began', () => {
    clock.burn(1000);
    sinon.stub(Date, 'now').returns(3000);
    const chance = new ChanceFailures(round(0.5, { answers: 30 }));
    expect([3999, 4000, 4599, 4600].filter((time) => chance.isDip(time))).to.eql([4000, 4599]);
    // In the new cycle the trial counts for 9 answers.
    expect(shareAfter(chance, 1, 'success', 4000)).to.be.closeTo(4.5 / 10, 1e-9);
  });

  it('is the mean of the trial and the answers since', () => {
    const chance = new ChanceFailures(round(0.5, { answers: 20 }));
    expect(chance.share).to.equal(0.5);
    expect(shareAfter(chance, 20, 'success')).to.be.closeTo(10 / 40, 1e-9);
    expect(shareAfter(chance, 5, 'failure')).to.be.closeTo(15 / 45, 1e-9);
    expect(shareAfter(chance, 5, 'timeout')).to.be.closeTo(20 / 50, 1e-9);
  });

  it('is taken over 60 answers at most', () => {
    const afterLongTrial = () => new ChanceFailures(round(0, { answers: 1000 }));
    expect(shareAfter(afterLongTrial(), 1, 'failure')).to.be.closeTo(1 / 60, 1e-9);
    // In the next cycle those 60 count for 18.
    expect(shareAfter(afterLongTrial(), 1, 'failure', 6000)).to.be.closeTo(1 / 19, 1e-9);
  });

  it('leaves older answers 30% of their weight, once in each cycle', () => {
    const chance = new ChanceFailures(round(0.5, { answers: 29 }));
    expect(shareAfter(chance, 1, 'failure', 5999)).to.be.closeTo(15.5 / 30, 1e-9);
    expect(shareAfter(chance, 1, 'success', 6000)).to.be.closeTo(4.65 / 10, 1e-9);
    expect(shareAfter(chance, 1, 'success', 5999)).to.be.closeTo(4.65 / 11, 1e-9);
    expect(shareAfter(chance, 1, 'success', 11_999)).to.be.closeTo(4.65 / 12, 1e-9);
  });

  it('rises by no more than 15 points in a cycle', () => {
    const chance = new ChanceFailures(round(0.1));
    expect(shareAfter(chance, 100, 'failure', 6000)).to.be.closeTo(0.25, 1e-9);
    expect(shareAfter(chance, 100, 'failure', 12_000)).to.be.closeTo(0.4, 1e-9);
  });

  it('falls a third of the way to a round that is over 1.5 standard errors lower', () => {
    const loweredTo = (share: number) => {
      const chance = new ChanceFailures(round(0.5));
      chance.lowerTo(round(share));
      return chance.share;
    };
    // A standard error is 5 points.
    expect([0.9, 0.43].map(loweredTo)).to.eql([0.5, 0.5]);
    expect(loweredTo(0.422)).to.be.closeTo(0.474, 1e-9);
    expect(loweredTo(0.2)).to.be.closeTo(0.4, 1e-9);
  });
});

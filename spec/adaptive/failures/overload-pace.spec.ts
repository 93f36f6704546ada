import { expect } from 'chai';
import { OverloadPace } from '../../../lib/adaptive/failures/overload-pace.js';
import type { Sample, Signal } from '../../../lib/adaptive/sample.js';
import { useFakeClock } from '../../support/index.js';
import { sample } from '../samples.js';
import { round } from './rounds.js';

// Rates are in calls a second here.
/** A pace after a trial at 100 a second in which `chance` failed. With no pace `unpaced` did, and 100 succeeded. */
const paced = ({ rate = 100, chance = 0, unpaced = 0.5 } = {}) =>
  new OverloadPace(rate / 1000, round(unpaced, { goodput: 0.1 }), round(chance));

/** How far one attempt moves the rate. By default it starts outside a dip, and others wait. */
function move(pace: OverloadPace, signal: Signal, fields: Partial<Sample> = {}) {
  const before = pace.rate;
  pace.adjust(sample(signal, { startedAt: 1000, waiting: 1, ...fields }));
  return (pace.rate - before) * 1000;
}

const busy = (endedAt = 0) => sample('success', { waiting: 1, endedAt });
const idle = (endedAt = 0) => sample('success', { endedAt });
const expectNear = (actual: number | undefined, expected: number) =>
  expect(actual).to.be.closeTo(expected, 1e-9);

describe('the pace for an overloaded server', () => {
  useFakeClock();

  describe('with each answer', () => {
    it('falls by a call a second, less the tolerated share: chance and 8% of the rest', () => {
      expectNear(move(paced(), 'failure'), -0.92);
      expectNear(move(paced(), 'timeout'), -0.92);
      expectNear(move(paced({ chance: 0.5 }), 'failure'), -0.46);
    });

    it('rises by the tolerated share, and by half a call more for each second of successes', () => {
      expectNear(move(paced({ rate: 100, unpaced: 0 }), 'success'), 0.08 + 0.5 / 100);
      expectNear(move(paced({ rate: 10, unpaced: 0 }), 'success'), 0.08 + 0.5 / 10);
    });

    it('never falls below 2 a second', () => {
      expectNear(move(paced({ rate: 2.1 }), 'failure'), -0.1);
    });

    it('takes smaller steps as failures turn out to be slow', () => {
      const pace = paced();
      const costs = Array.from({ length: 40 }, () => -move(pace, 'timeout', { endedAt: 3000 }));
      // A step is spread over four times their mean latency, which goes from 0 through 0.5 s to 2 s.
      expectNear(costs[0], 0.92);
      expectNear(costs[1], 0.92 / 2);
      expect(costs[39]).to.be.closeTo(0.92 / 8, 1e-4);
    });

    it('rises to twice what is sent, and further only while calls wait', () => {
      const rises = (rate: number, waiting: number) =>
        move(paced({ rate, chance: 0.5 }), 'success', { waiting }) > 0;
      expect([rises(199, 0), rises(200, 0), rises(200, 1)]).to.eql([true, false, true]);
    });

    it('goes by the latest round for what is sent', () => {
      const pace = paced();
      pace.review(round(0, { rate: 0.04 }), busy());
      expect(move(pace, 'success', { waiting: 0 })).to.equal(0);
    });

    it('puts what fails in a dip down to chance, and keeps its rate', () => {
      const pace = paced();
      expect(move(pace, 'failure', { startedAt: 599, endedAt: 700 })).to.equal(0);
      expect(pace.chance.share).to.be.above(0);
    });

    it('puts other failures down to chance only below 4 a second', () => {
      const isChance = (rate: number) => {
        const pace = paced({ rate });
        move(pace, 'failure');
        return pace.chance.share > 0;
      };
      expect([3.9, 4].map(isChance)).to.eql([true, false]);
    });
  });

  describe('the boost to its rise', () => {
    /** What a success adds at 100 a second, beyond what it would with no boost. */
    function boostOf(pace: OverloadPace) {
      const chance = pace.chance.share;
      pace.rate = 0.1;
      return move(pace, 'success') - move(paced({ chance, unpaced: chance }), 'success');
    }

    it('starts at the share that the trial cured', () => {
      expectNear(boostOf(paced({ unpaced: 0.5, chance: 0.2 })), 0.3);
    });

    it('loses a tenth with each failure, or less as far as chance explains it', () => {
      for (const [chance, left] of [
        [0, 0.36],
        [0.5, 0.38],
      ] as const) {
        const pace = paced({ chance, unpaced: chance + 0.4 });
        move(pace, 'failure');
        expectNear(boostOf(pace), left);
      }
    });

    it('grows by half and 0.03 with each round in which only chance fails, up to 1', () => {
      const pace = paced({ unpaced: 0.5 });
      pace.review(round(0), busy());
      expectNear(boostOf(pace), 0.78);
      pace.review(round(0), busy());
      expectNear(boostOf(pace), 1);
    });

    it('is gone after a round in which more fail', () => {
      const pace = paced();
      pace.review(round(0.1), idle());
      expectNear(boostOf(pace), 0);
    });
  });

  describe('with each round', () => {
    for (const [beyond, chance, answers, most] of [
      ['half of what it tolerates', 0, 100, 0.04],
      ['half of what it tolerates', 0.5, 10_000, 0.52],
      ['a standard error', 0.5, 25, 0.6],
    ] as const)
      it(`is confirmed when failures pass a chance share of ${chance} by over ${beyond}`, () => {
        const pace = paced({ chance });
        const isConfirmedBy = (share: number) => {
          pace.review(round(share, { answers }), busy());
          return pace.isConfirmed;
        };
        expect([most, most + 0.001, chance].map(isConfirmedBy)).to.eql([false, true, true]);
      });

    it('lowers the chance share if clearly fewer failed', () => {
      const pace = paced({ chance: 0.3 });
      pace.review(round(0), busy());
      expectNear(pace.chance.share, 0.2);
    });

    it('ends at once if unconfirmed and over 1.5 times the traffic, and says to expect the chance share', () => {
      const review = (rate: number) => paced({ rate, chance: 0.2 }).review(round(0, { rate: 0.25 }), idle());
      expect([375, 376].map(review)).to.eql([undefined, 0.2]);
    });

    for (const [need, last, during] of [
      ['more than chance failed', round(0.1, { rate: 0.01 }), idle(20_000)],
      ['calls waited', round(0, { rate: 0.01 }), busy(20_000)],
      ['the traffic came near it', round(0), idle(20_000)],
    ] as const)
      it(`stays, once confirmed, for 10 s after ${need}`, () => {
        const pace = paced();
        pace.review(round(0.1), idle());
        expect(pace.review(last, during)).to.equal(undefined);
        const quiet = round(0, { rate: 0.01 });
        expect([30_000, 30_001].map((time) => pace.review(quiet, idle(time)))).to.eql([undefined, 0]);
      });
  });

  describe('the share of failures that it tolerates', () => {
    /** A round in which `successes` a second succeeded, where 100 did with no pace. */
    const serving = (successes: number, share = 0.1) => round(share, { goodput: successes / 1000 });
    const toleratedBy = (pace: OverloadPace) => 1 + move(pace, 'failure');

    for (const [rule, next, during, change] of [
      ['rises by half of the shortfall in successes', serving(96), busy(), 0.02],
      ['rises by 4 points at most', serving(71), busy(), 0.04],
      ['falls by half of a surplus', serving(102), busy(), -0.01],
      ['falls by 3 points at most', serving(150), busy(), -0.03],
      ['falls if the shortfall is over 30%, since the server has changed', serving(69), busy(), -0.03],
      ['falls if no call waits', serving(90), idle(), -0.03],
      ['falls if only chance fails', serving(90, 0), busy(), -0.03],
    ] as const)
      it(rule, () => {
        const pace = paced();
        pace.review(serving(90), busy());
        pace.review(next, during);
        expectNear(toleratedBy(pace), 0.12 + change);
      });

    it('never falls below where it began', () => {
      const pace = paced();
      pace.review(serving(150), busy());
      expectNear(toleratedBy(pace), 0.08);
    });

    it('ends the pace once 4 points over what failed with none, and says to expect the lesser share', () => {
      // One such round takes it to 12%.
      const review = (unpaced: number, share: number) =>
        paced({ unpaced }).review(serving(90, share), busy());
      expect([review(0.08, 0.1), review(0.079, 0.1), review(0.079, 0.05)]).to.eql([undefined, 0.079, 0.05]);
    });
  });
});

import { expect } from 'chai';
import { improvement, noiseOf, pooled, Rounds } from '../../../lib/adaptive/failures/round.js';
import type { Sample, Signal } from '../../../lib/adaptive/sample.js';
import { sample } from '../samples.js';
import { round } from './rounds.js';

describe('the statistics of rounds of failures', () => {
  it('pools shares by their answers, averages rates, and keeps the slowest', () => {
    const small = { answers: 100, share: 0.5, rate: 4, goodput: 2, slowest: 70 };
    const large = { answers: 300, share: 0.25, rate: 8, goodput: 6, slowest: 30 };
    expect(pooled(small, large)).to.eql({ answers: 400, share: 125 / 400, rate: 6, goodput: 4, slowest: 70 });
  });

  it('gives the standard error of the true share, whatever the round showed', () => {
    expect(noiseOf(0.5, round(0.9))).to.be.closeTo(0.05, 1e-9);
    expect(noiseOf(0.2, round(0.9, { answers: 400 }))).to.be.closeTo(0.02, 1e-9);
  });

  it('counts an improvement in standard errors, and a worsening as less than none', () => {
    // Half fail overall, so with 200 answers on each side a standard error is 5 points.
    const [worse, better] = [round(0.6, { answers: 200 }), round(0.4, { answers: 200 })];
    expect(improvement(worse, better)).to.be.closeTo(4, 1e-9);
    expect(improvement(better, worse)).to.be.closeTo(-4, 1e-9);
  });
});

describe('the cutting of attempts into rounds of failures', () => {
  let rounds: Rounds;
  beforeEach(() => (rounds = new Rounds()));

  /** Gives the rounds, of 500 ms or more, that `count` like attempts complete. */
  const add = (count: number, signal: Signal, fields: Partial<Sample>) =>
    Array.from({ length: count }, () => rounds.add(sample(signal, fields), 500) ?? []).flat();

  it('begins at the first failure, and counts a timeout as one', () => {
    expect(add(30, 'success', { endedAt: 0 })).to.eql([]);
    add(4, 'failure', { endedAt: 1000 });
    add(1, 'timeout', { startedAt: 900, endedAt: 1200 });
    expect(add(15, 'success', { endedAt: 2000 })).to.eql([
      { answers: 20, share: 0.25, rate: 0.02, goodput: 0.015, slowest: 300 },
    ]);
  });

  it('needs 20 answers', () => {
    add(1, 'failure', { endedAt: 0 });
    expect(add(18, 'success', { endedAt: 5000 })).to.have.length(0);
    expect(add(1, 'success', { endedAt: 5000 })).to.have.length(1);
  });

  it('lasts the least length on top of its slowest answer', () => {
    add(20, 'failure', { startedAt: 800, endedAt: 1000 });
    expect(add(1, 'success', { endedAt: 1699 })).to.have.length(0);
    expect(add(1, 'success', { endedAt: 1700 })).to.have.length(1);
  });

  it('needs the clock to have moved, so that its rates are finite', () => {
    const rounds = new Rounds();
    const at = (endedAt) => rounds.add(sample('success', { endedAt }), 0);
    for (let failure = 0; failure < 19; failure++) rounds.add(sample('failure'), 0);
    expect(at(0)).to.equal(undefined);
    expect(at(1)).to.include({ rate: 21 });
  });

  it('needs a success', () => {
    add(1, 'failure', { endedAt: 0 });
    expect(add(50, 'failure', { endedAt: 5000 })).to.have.length(0);
    expect(add(1, 'success', { endedAt: 5000 })).to.have.length(1);
  });

  it('begins the next round afresh where one ends, failure or not', () => {
    add(19, 'failure', { startedAt: 0, endedAt: 100 });
    add(1, 'success', { endedAt: 1000 });
    expect(add(20, 'success', { endedAt: 1500 })).to.eql([
      { answers: 20, share: 0, rate: 0.04, goodput: 0.04, slowest: 0 },
    ]);
  });

  it('skips what ends before a restart', () => {
    add(5, 'failure', { endedAt: 0 });
    rounds.restartAt(1000);
    add(5, 'failure', { endedAt: 999 });
    add(2, 'failure', { endedAt: 1000 });
    expect(add(18, 'success', { endedAt: 2000 })[0]).to.include({ answers: 20, share: 0.1 });
  });

  it('takes the share of all that was sent meanwhile, if that is more than has answered', () => {
    add(9, 'failure', { number: 100, endedAt: 0 });
    add(1, 'failure', { number: 150, endedAt: 0 });
    expect(add(10, 'success', { number: 120, endedAt: 1000 })[0]).to.include({ answers: 20, share: 10 / 50 });
  });
});

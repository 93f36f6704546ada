import { expect } from 'chai';
import { LatencyRound, LatencyRounds } from '../../../lib/adaptive/latency/round.js';
import { sample } from '../samples.js';

const times = (count, value) => Array.from({ length: count }, () => value);

/** An outcome is the latency of a success, or another signal. */
const ending = (number, outcome) =>
  typeof outcome === 'number'
    ? sample('success', { number, startedAt: 5000, endedAt: 5000 + outcome })
    : sample(outcome, { number });

describe('a round of attempts', () => {
  /** Its attempts are numbered from 11, and the first of them have had these outcomes. */
  function roundOf(size, outcomes, isClosed = true) {
    const round = Object.assign(new LatencyRound(0, 11, Infinity), { size, isClosed });
    outcomes.forEach((outcome, index) => round.add(ending(11 + index, outcome)));
    return round;
  }

  it('takes only its own attempts', () => {
    const round = roundOf(8, []);
    expect([10, 11, 18, 19].map((number) => round.includes(number))).to.deep.equal([
      false,
      true,
      true,
      false,
    ]);
    round.add(ending(19, 100));
    expect(round.fastest).to.equal(Infinity);
  });

  it('gives the least latency, and those that a quarter and a half stay under', () => {
    const round = roundOf(8, [80, 100, 9, 50, 20, 70, 30, 40]);
    expect(round).to.include({ fastest: 9, fast: 30, median: 50 });
  });

  it('gives no latency until that share has answered', () => {
    expect(roundOf(8, [10, 20])).to.include({ fastest: 10, fast: Infinity, isMeasured: false });
    expect(roundOf(8, [10, 20, 30])).to.include({ fast: 30, median: Infinity, isMeasured: true });
  });

  for (const signal of ['failure', 'throttled', 'timeout'])
    it(`leaves an attempt that ends as '${signal}' out of the shares`, () => {
      expect(roundOf(8, [...times(4, signal), 10, 20, 30, 40])).to.include({ fast: 20, median: 30 });
    });

  it('is complete when every attempt has ended, in whatever way', () => {
    const outcomes = [10, 'timeout', 'failure', 'throttled'];
    expect(roundOf(5, outcomes).isComplete).to.equal(false);
    expect(roundOf(4, outcomes).isComplete).to.equal(true);
  });

  it('is neither complete nor measured while more may join', () => {
    expect(roundOf(4, times(4, 10), false)).to.include({ isComplete: false, isMeasured: false });
  });

  it('is measured as infinitely slow once all have timed out', () => {
    expect(roundOf(8, times(7, 'timeout')).isMeasured).to.equal(false);
    expect(roundOf(8, times(8, 'timeout'))).to.include({ isMeasured: true, fast: Infinity });
  });

  it('is measured only with four attempts that are not errors', () => {
    expect(roundOf(8, [...times(4, 10), ...times(4, 'failure')]).isMeasured).to.equal(true);
    expect(roundOf(8, [...times(3, 10), ...times(5, 'failure')]).isMeasured).to.equal(false);
  });
});

describe('the rounds of attempts', () => {
  let rounds, started;

  beforeEach(() => {
    [rounds, started] = [new LatencyRounds(), 0];
  });

  function start(count, time, limit = Infinity) {
    for (let attempt = 0; attempt < count; attempt++) rounds.started(time, ++started, 1000, limit);
  }

  /** Ends the attempts `from` to `to` with success, and gives the rounds that this measured. */
  const answer = (from, to) =>
    times(to - from + 1, 10)
      .map((latency, index) => rounds.add(ending(from + index, latency)))
      .filter(Boolean);

  for (const [title, starts, sizes] of [
    ['stay open with under 32 attempts for a twentieth of the timeout', { 500: 30, 549: 1 }, []],
    ['close at 32 attempts, and leave out the rest', { 500: 40, 549: 40 }, [32]],
    ['begin anew after a twentieth of the timeout', { 500: 40, 550: 40 }, [32, 32]],
    ['close then if they have 8', { 500: 8, 550: 32 }, [8, 32]],
    ['stay open after that until they have 8', { 500: 6, 550: 1 }, []],
    ['close with the eighth if that comes late', { 500: 7, 550: 1 }, [8]],
  ] as const)
    it(title, () => {
      for (const [time, count] of Object.entries(starts)) start(count, Number(time));
      expect(answer(1, started).map((round) => round.size)).to.deep.equal(sizes);
    });

  it('note the time, number and limit of their first attempt', () => {
    started = 10;
    start(1, 500, 7);
    start(31, 510, 9);
    expect(answer(11, 42)[0]).to.include({ began: 500, firstNumber: 11, limit: 7 });
  });

  it('can be closed early, so that the next attempt begins another', () => {
    rounds.closeNewest();
    start(4, 0);
    rounds.closeNewest();
    start(32, 0);
    expect(answer(1, 36).map((round) => round.size)).to.deep.equal([4, 32]);
  });

  it('know which attempts they include', () => {
    start(33, 0);
    start(1, 50);
    expect([32, 33, 34].map((number) => rounds.includes(number))).to.deep.equal([true, false, true]);
  });

  it('are not given once a newer one has been', () => {
    start(8, 0);
    start(32, 50);
    expect(answer(9, 40)).to.have.length(1);
    expect(answer(1, 8)).to.have.length(0);
  });

  it('go on taking answers after they are given, and are dropped when complete', () => {
    start(32, 0);
    const [first] = answer(1, 9);
    start(32, 50);
    expect(first.median).to.equal(Infinity);
    answer(10, 32);
    expect(first.median).to.equal(10);
    start(1, 100);
    expect(rounds.includes(1)).to.equal(false);
  });

  it('are still given if their last answer came before they closed', () => {
    start(8, 0);
    expect(answer(1, 8)).to.have.length(0);
    start(1, 50);
    expect(answer(9, 9)[0]).to.include({ firstNumber: 1, size: 8 });
  });

  it('are kept up to 40, since cancelled attempts never end', () => {
    for (let round = 0; round < 40; round++) start(8, 50 * round);
    expect(rounds.includes(1)).to.equal(true);
    start(1, 2000);
    expect([8, 9].map((number) => rounds.includes(number))).to.deep.equal([false, true]);
  });
});

import { expect } from 'chai';
import { FailurePace } from '../../../lib/adaptive/failures/pace.js';
import { useFakeClock } from '../../support/index.js';
import { sample } from '../samples.js';

/** Plays whole rounds to a pace, from the end of a dip on. */
class Traffic {
  readonly pace = new FailurePace();
  time = 600;

  constructor(private readonly isBatch = false) {}

  /** In calls a second. */
  get rate() {
    return Math.round(this.pace.rate * 1e5) / 100;
  }

  /** One round for each count of failures. Its last answer comes `length` after the others, and so ends it. */
  play(failures: number[], { answers = 100, length = 1000, latency = 0, attempt = 1 } = {}) {
    for (const count of failures) {
      const answer = (signal: 'success' | 'failure') =>
        sample(signal, { startedAt: this.time - latency, endedAt: this.time, attempt });
      const [failure, success] = [answer('failure'), answer('success')];
      for (let i = 0; i < answers - 1; i++) this.pace.record(i < count ? failure : success, this.isBatch);
      this.time += length;
      this.pace.record(answer('success'), this.isBatch);
    }
    return this;
  }
}

const thrice = (failures: number) => [failures, failures, failures];
/** Half of 100 a second have failed, and a trial runs at 37.5. */
const onTrial = () => new Traffic().play(thrice(50));

/** Checks that three rounds of `most` failures start no trial, and that three of one more do. */
function expectToBear(make: () => Traffic, most: number, answers = 100) {
  expect(make().play(thrice(most), { answers }).rate).to.equal(Infinity);
  expect(make().play(thrice(most + 1), { answers }).rate).to.be.below(Infinity);
}

describe('the pace that failures set', () => {
  useFakeClock();

  describe('before a trial', () => {
    it('holds nothing back', () => {
      const { pace } = new Traffic().play([50, 50]);
      expect([pace.rate, pace.capacity, pace.intervalAt(0)]).to.eql([Infinity, Infinity, 0]);
    });

    it('bears 10% failing, and 1.5 standard errors on top', () => {
      // A standard error is taken as if 2% failed: 1.4 points.
      expectToBear(() => new Traffic(), 12);
    });

    it('needs three bad rounds in a row', () => {
      const traffic = new Traffic().play([50, 50, 0, 50, 50]);
      expect(traffic.rate).to.equal(Infinity);
      expect(traffic.play([50]).rate).to.be.below(Infinity);
    });

    it('needs rounds of 500 ms, except for a batch', () => {
      const tries = (isBatch: boolean, length: number, latency = 0) =>
        new Traffic(isBatch).play(thrice(50), { length, latency }).rate < Infinity;
      expect([tries(false, 499), tries(false, 500), tries(true, 10, 10)]).to.eql([false, true, true]);
    });

    it('leaves out retries that fail', () => {
      expect(new Traffic().play(thrice(50), { attempt: 2 }).rate).to.equal(Infinity);
    });

    it('counts retries that succeed', () => {
      const traffic = new Traffic().play([50, 50]).play([0], { attempt: 2 });
      expect(traffic.play([50]).rate).to.equal(Infinity);
    });
  });

  describe('a trial', () => {
    it('runs at three quarters of what last succeeded, with no dips, and shows no capacity', () => {
      const { pace, rate } = new Traffic().play([20, 40, 60]);
      expect([rate, pace.capacity]).to.eql([30, Infinity]);
      expect(pace.intervalAt(6000)).to.be.closeTo(1000 / 30, 1e-9);
    });

    it('runs at no less than an eighth of what was sent, or a fiftieth for a batch', () => {
      const rateFor = (isBatch: boolean) =>
        new Traffic(isBatch).play(thrice(199), { answers: 200, latency: 1 }).rate;
      expect([false, true].map(rateFor)).to.eql([25, 4]);
    });

    it('runs at no less than 2 a second', () => {
      expect(new Traffic().play(thrice(10), { answers: 20, length: 20_000 }).rate).to.equal(2);
    });

    it('leaves the first bad round out of what was sent', () => {
      expect(new Traffic().play([399], { answers: 400 }).play([99, 99]).rate).to.equal(100 / 8);
    });

    it('skips answers for as long as the slowest took, since they are to the old rate', () => {
      const rateAfterFailuresAt = (delay: number) => {
        const traffic = new Traffic().play(thrice(50), { latency: 300 });
        const failure = sample('failure', { endedAt: traffic.time + delay });
        for (let i = 0; i < 100; i++) traffic.pace.record(failure, false);
        traffic.time += 300;
        return traffic.play([0]).rate;
      };
      expect([299, 300].map(rateAfterFailuresAt)).to.eql([50, Infinity]);
    });

    it('needs a round of 500 ms even for a batch', () => {
      const traffic = new Traffic(true).play(thrice(50), { latency: 1 });
      traffic.time += 1; // Past the answers that it skips.
      expect(traffic.play([50], { length: 400 }).rate).to.equal(37.5);
      expect(traffic.play([50], { length: 400 }).rate).to.equal(Infinity);
    });

    // Against 50 of 100, 43 is better by 1.1 standard errors, 42 by 1.3, 32 by 2.96 and 31 by 3.1.
    // Over three rounds, 39 is better by 2.4 and 38 by 2.7.
    for (const [rule, failures, verdict] of [
      ['finds chance if more fail', [80], 'chance'],
      ['finds chance at once below 1.2 standard errors', [43], 'chance'],
      ['goes on above 1.2 standard errors', [42], 'none'],
      ['goes on below 3 standard errors', [32], 'none'],
      ['finds overload at once above 3 standard errors', [31], 'overload'],
      ['goes on for a third round', [38, 38], 'none'],
      ['finds chance after three rounds below 2.5 standard errors', thrice(39), 'chance'],
      ['finds overload after three rounds above 2.5 standard errors', thrice(38), 'overload'],
    ] as [string, number[], string][])
      it(rule, () => {
        const { rate } = onTrial().play(failures);
        expect(rate === Infinity ? 'chance' : rate === 37.5 ? 'none' : 'overload').to.equal(verdict);
      });

    it('must cure over 8% of what chance spares, however sure the gain', () => {
      // From 50%, 46% is a cure of 4 in 54, and 45% one of 5 in 55.
      const rateAfter = (failures: number) =>
        new Traffic().play([1000, 1000, 1000, failures], { answers: 2000 }).rate;
      expect(rateAfter(920)).to.equal(Infinity);
      expect(rateAfter(900)).to.be.within(1000, 2000);
    });
  });

  describe('after a trial that finds chance', () => {
    const expectingHalf = () => onTrial().play([50]);

    it('bears that share, 10% of the rest, and 1.5 standard errors', () => {
      expectToBear(expectingHalf, 62); // 50 + 5 + 7.5
    });

    it('takes the share from the trial and the two rounds before it', () => {
      expectToBear(() => new Traffic().play([20, 50, 50, 80]), 71); // 60 + 4 + 7.3
    });

    it('takes the noise of a share near 100% to be that of 98%', () => {
      const answers = 1000;
      expectToBear(() => new Traffic().play([990, 990, 990, 990], { answers }), 997, answers); // 990 + 1 + 6.6
    });

    it('lowers the share a third of the way to a round that is over 2 standard errors lower', () => {
      expectToBear(() => expectingHalf().play([40]), 62);
      expectToBear(() => expectingHalf().play([38]), 58); // 46 + 5.4 + 7.5
    });
  });

  describe('after a trial that finds overload', () => {
    it('sends what used to succeed, and what chance takes on top', () => {
      expect(onTrial().play([0]).rate).to.equal(50);
      expect(onTrial().play([20]).rate).to.equal(62.5);
    });

    it('sends at least a third more than the trial did', () => {
      expect(new Traffic().play(thrice(119), { answers: 120 }).play([0]).rate).to.equal(20);
    });

    it('spaces starts by the rate, and further in a dip', () => {
      const { pace } = onTrial().play([0]);
      expect(pace.intervalAt(5999)).to.be.closeTo(1000 / 50, 1e-9);
      expect(pace.intervalAt(6000)).to.be.closeTo(1000 / 37.5, 1e-9);
    });

    it('slows down, and shows a capacity, once failures have come back', () => {
      const traffic = onTrial().play([0]);
      expect(traffic.pace.capacity).to.equal(Infinity);
      expect(traffic.play([15], { answers: 20 }).rate).to.be.below(50);
      expect(traffic.pace.capacity).to.equal(traffic.pace.rate);
    });

    it('lets go of a rate that is not needed, and then bears what failed by chance', () => {
      const released = () => onTrial().play([25]).play([5], { answers: 20 });
      expect(released().rate).to.equal(Infinity);
      expectToBear(released, 38); // 25 + 7.5 + 6.495
    });
  });
});

import { expect } from 'chai';
import { QuotaPace } from '../../../lib/adaptive/quota/pace.js';
import type { Sample } from '../../../lib/adaptive/sample.js';
import { sample } from '../samples.js';

/** Numbers the attempts and feeds them to a pace. In answers, `.` is accepted, `x` throttled, `r` a throttled retry. */
class Client {
  readonly pace = new QuotaPace();
  private starts = 0;

  /** A second, without the noise of floating point. */
  get rate() {
    return Math.round(this.pace.rate * 1e9) / 1e6;
  }

  start(time: number) {
    this.pace.started(time, ++this.starts);
    return this.starts;
  }

  /** Attempts that start at `time`, and end then unless `fields` say otherwise. */
  at(time: number, answers: string, fields: Partial<Sample> = {}) {
    for (const answer of answers) {
      const own = { number: this.start(time), startedAt: time, attempt: answer === 'r' ? 2 : 1 };
      this.pace.record(sample(answer === '.' ? 'success' : 'throttled', { ...own, ...fields }));
    }
    return this;
  }
}

const at = (time: number, answers: string) => new Client().at(time, answers);
const ok = (count: number) => '.'.repeat(count);
const WAITING = { waiting: 1 };
const REFUSING = { refusing: true };
/** Seven in a row show that the quota has run out. */
const SPENT = 'xxxxxxx';

/** Last throttled at 1 s, and paced since then at `rate` a second. */
const paced = (rate: number) => at(0, `xxxx${ok(rate)}`).at(1000, 'x.');

describe('the pace for a quota', () => {
  it('holds nothing back while nothing is throttled', () => {
    const { pace } = at(0, ok(20)).at(2000, ok(20), WAITING);
    expect(pace).to.include({ rate: Infinity, isProbing: false, isInVain: false });
    expect(pace.intervalAt(2000)).to.equal(0);
  });

  it('spaces starts evenly at its rate', () => {
    expect(paced(40).pace.intervalAt(1000)).to.equal(25);
  });

  describe('on scattered throttling', () => {
    it('takes five throttling answers to set the rate to what was accepted among them', () => {
      const before = () => at(6000, ok(30)).at(7000, `xxx${ok(40)}`);
      expect(before().at(9000, 'x').rate).to.equal(Infinity);
      expect(before().at(9000, 'xx').rate).to.equal(20);
    });

    it('needs them to span from 1 s to 5 s', () => {
      const rateAfter = (span: number) => at(7000, `xxxx${ok(40)}`).at(7000 + span, 'x').rate;
      expect([999, 1000, 5000, 5001].map(rateAfter)).to.eql([Infinity, 40, 8, Infinity]);
    });

    it('needs them to be 6% of what was sent', () => {
      expect(at(0, `xxxxx${ok(94)}`).at(1000, 'x').rate).to.equal(94);
      expect(at(0, `xxxxx${ok(95)}`).at(1000, 'x').rate).to.equal(Infinity);
    });

    it('sets no less than a call in 2 s', () => {
      expect(at(0, 'xxxx.').at(4000, 'x').rate).to.equal(0.5);
    });
  });

  describe('when the quota runs out', () => {
    // The guess may be out by one attempt.
    const expectGuess = ({ rate }: Client, perSecond: number) => expect(rate).to.be.closeTo(perSecond, 1);

    it('sets a rate at once when seven are throttled, if they are 70% of what was sent since the first', () => {
      const isPaced = (answers: string) => at(7000, ok(40) + answers).rate < Infinity;
      expect(['xxxxxx', 'xxxxxxx', 'x...xxxxxx', 'x....xxxxxx'].map(isPaced)).to.eql([
        false,
        true,
        true,
        false,
      ]);
    });

    it('sets a rate at once when ten in a row are throttled, whatever their share', () => {
      const client = at(0, `x${ok(40)}${'x'.repeat(9)}`);
      expect(client.rate).to.equal(Infinity);
      expectGuess(client.at(0, 'x'), 40);
    });

    it('takes a shorter burst for all that a second allows', () => {
      expectGuess(at(7000, ok(40)).at(7200, SPENT), 40);
    });

    it('guesses no less than five a second from a burst', () => {
      expect(at(0, `..${SPENT}`).rate).to.equal(5);
    });

    it('guesses from what was accepted since the last whole second began', () => {
      const rising = () => at(0, ok(10)).at(1000, ok(20)).at(2000, ok(30)).at(2500, ok(30));
      expectGuess(rising().at(2999, SPENT), 80 / 2);
      expectGuess(rising().at(3000, SPENT), 60);
      expectGuess(rising().at(3500, SPENT), 60 / 1.5);
    });

    it('leaves out what came before a silence of 2 s', () => {
      expectGuess(at(0, ok(40)).at(1999, ok(20) + SPENT), 60 / 2);
      expectGuess(at(0, ok(40)).at(2000, ok(20) + SPENT), 20);
    });

    it('guesses from the second before the throttled attempts started, though their answers take 3 s', () => {
      const client = at(0, ok(10)).at(1000, ok(30));
      const numbers = SPENT.split('').map(() => client.start(2000));
      for (const time of [3000, 4000, 5000]) client.start(time);
      for (const number of numbers)
        client.pace.record(sample('throttled', { number, startedAt: 2000, endedAt: 5000 }));
      expectGuess(client, 30);
    });

    it('climbs from a guess by half a call a second, until it is throttled again', () => {
      const client = at(0, SPENT);
      expect(client.at(100, ok(10), WAITING).rate).to.equal(10);
      expect(client.at(200, 'x').at(200, '.', WAITING).rate).to.equal(9.06);
    });

    it('does not blame the rate for the run that set it', () => {
      expect(at(0, SPENT).at(10, 'xxx').rate).to.equal(5);
    });
  });

  describe('a throttling answer', () => {
    it('takes a call a second off the rate, or two from the third in a row', () => {
      const rateAfter = (answers: string) => paced(40).at(1500, answers).rate;
      expect(['x', 'xx', 'xxx', 'xxxx', 'xx.x'].map(rateAfter)).to.eql([39, 38, 36, 34, 37]);
    });

    it('takes an eighth off a low rate, down to a call in 2 s', () => {
      expect(paced(4).at(1500, 'x').rate).to.equal(3.5);
      expect(paced(1).at(1500, 'x.'.repeat(8)).rate).to.equal(0.5);
    });

    it('takes less off if answers take over half a second', () => {
      const rateAfter = (latency: number) => paced(40).at(1500, 'x', { endedAt: 1500 + latency }).rate;
      expect([500, 1000, 2000].map(rateAfter)).to.eql([39, 39.5, 39.75]);
    });

    it('counts only if its attempt started after the rate was set', () => {
      const rateAfter = (time: number) => paced(40).at(time, 'x', { endedAt: 1100 }).rate;
      expect([1000, 1001].map(rateAfter)).to.eql([40, 39]);
    });

    it('in a run, stops at what has been accepted since the last run, but never raises the rate', () => {
      // The first two take the rate to 38.
      const rateAfter = (accepted: number) => paced(40).at(2000, `${ok(accepted)}xxx`).rate;
      expect([35, 37, 60].map(rateAfter)).to.eql([36, 37, 38]);
    });

    it('in a run, lowers the rate even if no time has passed since the last run', () => {
      expect(paced(40).at(1500, 'x.xxx').rate).to.equal(35);
    });

    it('in a run, leaves the rate alone once the gap is the slower', () => {
      // At 40 a second starts are 25 ms apart, which is the gap of a run of 100 ms.
      const rateAfter = (span: number) =>
        paced(42)
          .at(1500, 'xx')
          .at(1500 + span, 'x').rate;
      expect([99, 101].map(rateAfter)).to.eql([38, 40]);
    });
  });

  describe('an accepted attempt', () => {
    it('raises the rate only while calls wait, and if it started after the rate was set', () => {
      expect(paced(40).at(1001, '.', WAITING).rate).to.equal(40.06);
      expect(paced(40).at(1001, '.').rate).to.equal(40);
      expect(paced(40).at(1000, '.', WAITING).rate).to.equal(40);
    });

    it('may be one that failed or timed out', () => {
      for (const signal of ['failure', 'timeout'] as const)
        expect(paced(40).at(1500, '.', { ...WAITING, signal }).rate).to.equal(40.06);
    });

    it('balances the throttling at about one request in 17', () => {
      expect(paced(40).at(1500, `x${ok(16)}`, WAITING).rate).to.be.below(40);
      expect(paced(40).at(1500, `x${ok(17)}`, WAITING).rate).to.be.above(40);
    });

    it('adds more in proportion to a quiet of over 1.5 s, up to half a call a second', () => {
      const rateAfter = (quiet: number) => paced(40).at(1000 + quiet, '.', WAITING).rate;
      expect([1500, 3000, 12_000, 60_000].map(rateAfter)).to.eql([40.06, 40.12, 40.48, 40.5]);
    });

    it('adds at least 0.4 while calls are refused', () => {
      const rateAfter = (quiet: number) => paced(40).at(1000 + quiet, '.', { ...WAITING, ...REFUSING }).rate;
      expect([100, 12_000].map(rateAfter)).to.eql([40.4, 40.48]);
    });

    it('adds less to a low rate, until a quiet of 12.5 s shows that it is too low', () => {
      // A step is half as long at 4 a second.
      const rateAfter = (quiet: number) => paced(4).at(1000 + quiet, '.', WAITING).rate;
      expect([100, 12_000, 12_500].map(rateAfter)).to.eql([4.03, 4.24, 4.5]);
    });

    it('adds half as much if throttling answers take a second', () => {
      expect(paced(40).at(1500, 'x', { endedAt: 2500 }).at(2500, '.', WAITING).rate).to.equal(39.5 + 0.03);
    });

    it('lifts the rate after 10 s in which nothing waited or was throttled', () => {
      const isLifted = (client: Client, time: number) => client.at(time, '.').rate === Infinity;
      expect([11_000, 11_001].map((time) => isLifted(paced(40), time))).to.eql([false, true]);
      for (const client of [paced(40).at(5000, 'x'), paced(40).at(5000, '.', WAITING)])
        expect([15_000, 15_001].map((time) => isLifted(client, time))).to.eql([false, true]);
      expect(isLifted(paced(40).at(5000, '.'), 11_001)).to.equal(true);
    });
  });

  describe('during a run of throttling', () => {
    it('probes from the third in a row until one is accepted, even with no rate', () => {
      const client = at(0, 'x').at(200, 'x');
      expect(client.pace.isProbing).to.equal(false);
      expect(client.at(400, 'x').pace).to.include({ isProbing: true, rate: Infinity });
      expect(client.pace.intervalAt(400)).to.equal(100);
      expect(client.at(450, '.').pace.isProbing).to.equal(false);
      expect(client.pace.intervalAt(450)).to.equal(0);
    });

    it('goes on probing after the late success of an earlier attempt', () => {
      const client = new Client();
      const number = client.start(0);
      client.at(0, 'xx').at(400, 'x');
      client.pace.record(sample('success', { number, startedAt: 0, endedAt: 450 }));
      expect(client.pace.isProbing).to.equal(true);
    });

    it('spaces starts by the slower of the rate and the gap, while the gap lasts', () => {
      const { pace } = paced(42).at(1500, 'xx').at(1900, 'x');
      expect(pace.intervalAt(1999)).to.equal(100);
      expect(pace.intervalAt(2000)).to.be.closeTo(25, 1e-9);
      expect(at(0, SPENT).at(400, 'x').pace.intervalAt(400)).to.equal(200);
    });

    it('sets the rate 30% over the average of the window, once the run has lasted over a second', () => {
      // The window opens at 4 s and has accepted 50 more by 9 s. Before the last answer the rate is 34.
      const opened = () =>
        paced(40)
          .at(2000, 'xxx')
          .at(4000, `.${ok(50)}`);
      const rateAfter = (span: number) =>
        opened()
          .at(9000 - span, 'xx')
          .at(9000, 'x').rate;
      expect([1000, 1001].map(rateAfter)).to.eql([34, 13]);
    });

    /** A run at 2 s, and then a window that opens `lasts` later, accepts 50 more, and is still spent after 5 s. */
    const rateAfterWindow = (run: string, lasts: number) =>
      paced(40)
        .at(2000, run)
        .at(2000 + lasts, `.${ok(50)}xx`)
        .at(7000 + lasts, 'x').rate;

    it('takes a window to begin only where a run of three or more, and of over a second, ended', () => {
      expect(rateAfterWindow('xxx', 1001)).to.equal(13);
      // These go back to the 40 that were accepted in the first second.
      expect(rateAfterWindow('xxx', 1000)).to.be.above(14);
      expect(rateAfterWindow('xx', 1001)).to.be.above(14);
    });
  });

  describe('when half are throttled at any rate', () => {
    const round = (client: Client, from: number, to: number) =>
      client.at(from, '.x.x.x.x.x.', REFUSING).at(to, 'x', REFUSING);
    /** The first round ends at 15 a second. The second ends at 9, and accepts half as fast. */
    const inVain = () => round(round(paced(20), 2000, 3000), 3000, 5000).at(5000, '.');

    it('finds that slowing down is in vain, and goes back to 30% over the rate that did better', () => {
      expect(round(paced(20), 2000, 3000).pace.isInVain).to.equal(false);
      expect(inVain().pace.isInVain).to.equal(true);
      // The answer that ends the round still takes its half step off.
      expect(inVain().rate).to.equal(19.5 - 0.5);
    });

    it('forgets that share when the rate is lifted', () => {
      expect(inVain().at(20_000, '.').pace).to.include({ rate: Infinity, isInVain: false });
    });

    it('takes half as much off for a throttling answer, even in a run', () => {
      expect(inVain().at(5100, 'x').rate).to.equal(18.5);
      expect(inVain().at(5100, 'xx').at(7000, 'xx').rate).to.equal(17);
    });

    it('adds half as much again as chance takes off', () => {
      expect(inVain().at(5100, '.', WAITING).rate).to.equal(19 + 0.06 + 0.75);
    });

    it('leaves no gap until the run is longer than chance explains', () => {
      const client = inVain().at(5100, 'x').at(5900, 'x'.repeat(12));
      expect(client.pace.intervalAt(5900)).to.equal(1 / client.pace.rate);
      expect(client.at(5900, 'x').pace.intervalAt(5900)).to.equal(200);
    });

    it('judges afresh when it next sets a rate', () => {
      const client = inVain().at(20_000, '.').at(30_000, SPENT);
      expect(client.rate).to.equal(5);
      expect(client.pace.isInVain).to.equal(false);
    });
  });

  describe('when the same calls are throttled again while others pass', () => {
    // The 14th such retry shows it.
    const almost = () => paced(40).at(1500, '.r'.repeat(13));

    it('finds that slowing down is in vain, and lifts the rate if nothing waits', () => {
      expect(almost().pace).to.include({ isInVain: false });
      expect(almost().rate).to.equal(40 - 13);
      expect(almost().at(1500, '.r').pace).to.include({ isInVain: true, rate: Infinity });
    });

    it('lets go by a call a second for each answer while calls wait', () => {
      const client = almost().at(1500, '.');
      expect(['r', '.', 'r'].map((answer) => client.at(1500, answer, WAITING).rate)).to.eql([28, 29, 30]);
    });

    it('sets no new rate', () => {
      expect(almost().at(1500, '.r').at(1600, 'x'.repeat(20)).rate).to.equal(Infinity);
    });

    it('stops probing', () => {
      const client = almost().at(1900, 'xx');
      client.pace.record(sample('success', { number: 1, startedAt: 0, endedAt: 1900 }));
      expect(client.pace.isProbing).to.equal(true);
      expect(client.at(1900, 'r').pace.isProbing).to.equal(false);
    });
  });
});

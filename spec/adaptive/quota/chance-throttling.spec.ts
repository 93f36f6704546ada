import { expect } from 'chai';
import { ChanceThrottling } from '../../../lib/adaptive/quota/chance-throttling.js';
import { sample } from '../samples.js';

/** Rates are a second. Unless a round says otherwise, it lasts a second and half of it is throttled. */
interface Round {
  rate: number;
  accepted: number;
  throttled?: number;
  lasts?: number;
  refusing?: boolean;
}

/** Plays rounds that have throttling at six places. Gives the share, and the rate that the last of them leaves. */
function after(...rounds: Round[]) {
  const chance = new ChanceThrottling();
  let [time, given] = [5000, 0];
  for (const { rate, accepted, throttled = accepted, lasts = 1000, refusing = true } of rounds) {
    const answer = (signal: 'success' | 'throttled', count: number) => {
      const answered = sample(signal, { endedAt: time, refusing });
      while (count--) given = chance.record(answered, rate / 1000);
    };
    for (let place = 1; place <= 5; place++) {
      answer('success', 1);
      answer('throttled', place === 1 ? throttled - 5 : 1);
    }
    answer('success', accepted - 5);
    time += lasts;
    answer('throttled', 1);
  }
  return { chance, share: chance.share, rate: Math.round(given * 1000) };
}

const BEST = { rate: 500, accepted: 500 };

describe('throttling that comes at any rate', () => {
  it('is not found at first, and explains nothing', () => {
    const chance = new ChanceThrottling();
    expect(chance).to.include({ share: 0, isFound: false });
    expect(chance.explains(1)).to.equal(false);
  });

  describe('a round', () => {
    /** Whether answers (`x` is throttled) are judged, which shows since the rate is too low. The first is at 5 s. */
    function isJudged(answers: string, lasts: number) {
      const chance = new ChanceThrottling();
      answers.split('').forEach((answer, index) => {
        const endedAt = index === 0 ? 5000 : 5000 + lasts;
        chance.record(sample(answer === 'x' ? 'throttled' : 'success', { endedAt, refusing: true }), 0.001);
      });
      return chance.isFound;
    }

    it('needs throttling at six separate places', () => {
      expect(isJudged('x.x.x.x.x.', 1000)).to.equal(false);
      expect(isJudged('xx.xx.xx.xx.xx.', 1000)).to.equal(false);
      expect(isJudged('x...x...x...x...x...', 1000)).to.equal(false);
      expect(isJudged('x.x.x.x.x.x', 1000)).to.equal(true);
    });

    it('lasts at least a second', () => {
      expect(isJudged('.x'.repeat(10), 999)).to.equal(false);
      expect(isJudged('.x'.repeat(10), 1000)).to.equal(true);
    });
  });

  describe('while calls are refused', () => {
    it('is found when rate and accepted both fall below 80% of the best, and gives 30% over its rate', () => {
      expect(after(BEST, { rate: 399, accepted: 399 })).to.include({ share: 0.5, rate: 650 });
      expect(after(BEST, { rate: 400, accepted: 399 })).to.include({ share: 0, rate: 400 });
      expect(after(BEST, { rate: 399, accepted: 400 })).to.include({ share: 0, rate: 399 });
    });

    it('judges what is accepted in a second, not in a round', () => {
      expect(after(BEST, { rate: 250, accepted: 500, lasts: 2000 }).rate).to.equal(650);
    });

    it('is found at under 2 a second, where no loss could show', () => {
      expect(after({ rate: 2, accepted: 6 }).share).to.equal(0);
      expect(after({ rate: 1.9, accepted: 6 }).share).to.equal(0.5);
    });

    it('is not found if slowing down has more than halved the share', () => {
      expect(after(BEST, { rate: 100, accepted: 75, throttled: 25 })).to.include({ share: 0.25, rate: 650 });
      expect(after(BEST, { rate: 100, accepted: 76, throttled: 24 })).to.include({ share: 0, rate: 100 });
    });
  });

  describe('while no call is refused', () => {
    const calm = (...rounds: Round[]) => after(...rounds.map((round) => ({ ...round, refusing: false })));

    it('puts the rate back when rate and accepted both fall below a quarter, but learns no share', () => {
      expect(calm(BEST, { rate: 124, accepted: 124 })).to.include({ share: 0, rate: 650 });
      expect(calm(BEST, { rate: 125, accepted: 124 }).rate).to.equal(125);
      expect(calm(BEST, { rate: 124, accepted: 125 }).rate).to.equal(124);
    });

    it('does so only if over 12% were throttled in both of the last two rounds', () => {
      const rateAfter = (earlier: number, later: number) =>
        calm(
          { rate: 500, accepted: 500 - 5 * earlier, throttled: 5 * earlier },
          { rate: 100, accepted: 100 - later, throttled: later },
        ).rate;
      expect([rateAfter(13, 13), rateAfter(12, 13), rateAfter(13, 12)]).to.eql([650, 100, 100]);
    });

    it('makes nothing of a rate under 2 a second', () => {
      expect(calm({ rate: 3, accepted: 6 }, { rate: 1, accepted: 6 })).to.include({ share: 0, rate: 1 });
    });
  });

  describe('the best round', () => {
    // A round that loses against any other gives 30% over the rate of the best.
    const bestRateAfter = (round: Round) => after(BEST, round, { rate: 10, accepted: 10 }).rate / 1.3;

    it('gives way to one that accepts as much', () => {
      expect(bestRateAfter({ rate: 600, accepted: 500 })).to.be.closeTo(600, 0.01);
      expect(bestRateAfter({ rate: 600, accepted: 499 })).to.be.closeTo(500, 0.01);
    });

    it('gives way to one that has under half its share', () => {
      expect(bestRateAfter({ rate: 450, accepted: 301, throttled: 100 })).to.be.closeTo(450, 1);
      expect(bestRateAfter({ rate: 450, accepted: 300, throttled: 100 })).to.be.closeTo(500, 1);
    });

    it('gives way to one that was in vain, so that a loss counts once', () => {
      expect(bestRateAfter({ rate: 100, accepted: 100 })).to.be.closeTo(100, 0.01);
    });
  });

  describe('the share', () => {
    const inVain = (percent: number) => ({ rate: 1, accepted: 2 * (100 - percent), throttled: 2 * percent });

    it('counts as found above 5%', () => {
      expect(after(inVain(5)).chance).to.include({ share: 0.05, isFound: false });
      expect(after(inVain(6)).chance).to.include({ share: 0.06, isFound: true });
    });

    it('is at most 95%', () => {
      expect([94, 95, 97].map((percent) => after(inVain(percent)).share)).to.eql([0.94, 0.95, 0.95]);
    });

    it('rises at once, but does not fall with one round', () => {
      expect(after(inVain(40), inVain(50)).share).to.equal(0.5);
      expect(after(inVain(50), inVain(40)).share).to.be.closeTo(0.5, 0.005);
    });

    it('fades by a factor of e in five minutes', () => {
      const { share } = after(inVain(50), { rate: 100, accepted: 100, lasts: 300_000 });
      expect(share).to.be.closeTo(0.5 / Math.E, 1e-9);
    });

    it('explains a run that it would give more than once in 10,000 times', () => {
      const explains = (percent: number, inARow: number) => after(inVain(percent)).chance.explains(inARow);
      expect([explains(50, 13), explains(50, 14)]).to.eql([true, false]);
      expect([explains(20, 5), explains(20, 6)]).to.eql([true, false]);
    });
  });
});

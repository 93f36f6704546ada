import { expect } from 'chai';
import { LatencyLimit } from '../../../lib/adaptive/latency/limit.js';
import { sample } from '../samples.js';

const HANG = 1000;
const UNSAMPLED = 0;

/** Plays rounds of 32 attempts with a timeout of 1 s, among enough other successes for a steady throughput. */
class Load {
  latency = new LatencyLimit();
  perSecond = 100;
  /** When the latest round ended. */
  now = 0;
  private starts = 0;
  /** A round is measured at its ninth success, so the rest count towards the next spell. */
  private carried = 0;

  constructor(...latencies) {
    this.latency.record(sample('success', { number: UNSAMPLED, startedAt: -1, endedAt: 0 }));
    this.rounds(latencies);
  }

  /** Gives a function that ends the round after a latency. By default calls wait, and plenty run. */
  begin(startedAt) {
    const numbers = Array.from({ length: 32 }, () => ++this.starts);
    for (const number of numbers) this.latency.started(startedAt, number, 1000);
    return (latency, fields = {}) => {
      const endedAt = startedAt + latency;
      const [signal, before, after] =
        latency === HANG ? (['timeout', 0, 0] as const) : (['success', 9, 23] as const);
      const others = (this.perSecond * (endedAt - this.now)) / 1000 - this.carried - before;
      for (let other = 0; other < others; other++)
        if (!this.latency.countUnsampled(UNSAMPLED))
          this.latency.record(sample('success', { number: UNSAMPLED, startedAt: -1, endedAt }));
      for (const number of numbers)
        this.latency.record(
          sample(signal, { number, startedAt, endedAt, waiting: 1, running: 500, ...fields }),
        );
      [this.now, this.carried] = [endedAt, after];
      return this.latency;
    };
  }

  /** Plays a round of each latency, which end `every` ms apart. */
  rounds(latencies, fields = {}, every = 1000) {
    for (const latency of latencies) this.begin(this.now + every - latency)(latency, fields);
    return this.latency;
  }
}

const after = (...latencies) => new Load(...latencies).latency;
/** Usually takes 100 ms, and has just been limited to 30. */
const queueing = () => new Load(100, 100, 250, 400);
/** Usually takes 400 ms, and has just been limited to 52. */
const slowAndQueueing = () => new Load(400, 400, 550, 750);
const expectNear = (actual, expected) => expect(actual).to.be.closeTo(expected, 1e-6);
const FREE = { limit: Infinity, capacity: Infinity };

describe('the latency limit', () => {
  describe('is set', () => {
    it('not at first, nor for a service that has merely turned slow', () => {
      expect(new LatencyLimit()).to.include(FREE);
      expect(after(100, 100, 800, 800, 800)).to.include(FREE);
    });

    it('when latency climbs past 30% of the timeout, to the calls that succeed in that time', () => {
      expect(after(100, 100, 200, 300)).to.include(FREE);
      expectNear(after(100, 100, 200, 301).limit, 30);
    });

    it('for 1.3 times the usual latency, if that is more', () => {
      expectNear(slowAndQueueing().latency.limit, 52);
    });

    it('for no more than halfway from the usual latency to the timeout', () => {
      expectNear(after(700, 700, 860, 950).limit, 85);
    });

    it('to no less than 2, where it stays however slow the answers', () => {
      const load = new Load();
      load.perSecond = 4;
      expect(load.rounds([100, 100, 250, 400], {}, 8000).limit).to.equal(2);
      expect(load.rounds([900]).limit).to.equal(2);
    });
  });

  it('ignores a round that began with no limit, at the same reading of a coarse clock', () => {
    const load = new Load(100, 100, 250);
    const [climbing, unlimited] = [load.begin(3600), load.begin(4000)];
    const { limit } = climbing(400);
    expect(limit).to.be.below(Infinity);
    expect(unlimited(0).limit).to.equal(limit);
  });

  describe('when a whole round hangs', () => {
    it('is set, and halved each time', () => {
      expectNear(after(100, HANG).limit, 30);
      expectNear(after(100, HANG, HANG).limit, 15);
    });

    it('is set even by the first round, and moves on from there', () => {
      expectNear(after(HANG).limit, 30);
      expect(after(HANG).capacity).to.equal(Infinity);
      expect(after(HANG, 100).limit).to.be.above(30);
    });

    it('keeps the capacity of a queue that it has proved', () => {
      expectNear(queueing().rounds([100, HANG]).capacity, 0.1);
    });

    it('learns a capacity only if answers were late before', () => {
      expect(after(100, 100, 300, HANG, HANG).capacity).to.equal(Infinity);
      expect(after(100, 100, 301, HANG).capacity).to.be.below(Infinity);
    });

    for (const [title, before, startedLater, isSet] of [
      ['is not set if answers were quick and an attempt as new has succeeded', 300, 0, false],
      ['is set if only older attempts have succeeded', 300, -1, true],
      ['is set despite a newer success if answers were late', 301, 0, true],
    ] as const)
      it(title, () => {
        const load = new Load(100, 100, before);
        const end = load.begin(load.now);
        for (const startedAt of [load.now + startedLater, 0])
          load.latency.record(sample('success', { number: UNSAMPLED, startedAt, endedAt: load.now + 100 }));
        expect(end(HANG).limit < Infinity).to.equal(isSet);
      });
  });

  // Each time it gains up to 2.5, by the share of the timeout that was left: 2 at 200 ms, 1.5 at 400 ms.
  describe('moves', () => {
    for (const [title, latency, fields, limit] of [
      ['only by a small gain at 20% of the timeout, while the queue is unproven', 200, {}, 30 + 2],
      ['to half when latency is twice that', 400, {}, 15 + 1.5],
      ['towards 30% of the timeout once a fall has proved the queue', 180, {}, 50 + 2.05],
      ['to no more than double, however fast the answers', 40, {}, 60 + 2.4],
      ['to no more than twice the calls that run', 40, { running: 19 }, 40],
      ['not down merely because few run', 40, { running: 3 }, 30],
      ['not up while nobody waits', 40, { waiting: 0 }, 30],
      ['down even while nobody waits', 400, { waiting: 0 }, 15 + 1.5],
      ['not on the word of an attempt with no timeout', 400, { timeout: Infinity }, 30],
    ] as const)
      it(title, () => {
        expectNear(queueing().rounds([latency], fields).limit, limit);
      });

    it('from the limit that a round started under, and halfway in half the time of an answer', () => {
      const load = queueing();
      const [first, second] = [load.begin(load.now), load.begin(load.now + 100)];
      expectNear(first(400).limit, 16.5);
      // Alone, the second would make it a third of 30, and 1 more.
      expectNear(second(600).limit, (16.5 + 11) / 2);
    });

    it('only with attempts that started after it was set', () => {
      const load = new Load(100, 100, 250);
      const [climb, before] = [load.begin(3600), load.begin(3999)];
      climb(400);
      const since = load.begin(4000);
      expectNear(before(400).limit, 30);
      expect(since(800).limit).to.be.below(30);
    });

    it('towards a lower target once the usual latency has fallen, but never a higher one', () => {
      const limitAfter = (latency, then) => {
        const load = slowAndQueueing();
        load.rounds([latency, latency], { running: 0 });
        return load.rounds([then]).limit;
      };
      expectNear(limitAfter(100, 300), 52 + 1.75);
      expectNear(limitAfter(450, 520), 52 + 1.2);
    });
  });

  describe('gives as the capacity', () => {
    it('2.5 times the throughput while the queue is in doubt', () => {
      expectNear(queueing().latency.capacity, 0.25);
    });

    it('no less than twice the earlier throughput if that falls meanwhile', () => {
      const load = queueing();
      load.perSecond = 32;
      expect(load.rounds([400, 400]).capacity).to.be.within(0.2, 0.25);
    });

    it('the throughput itself once the queue is proven', () => {
      expectNear(queueing().rounds([100]).capacity, 0.1);
    });

    it('nothing after hangs, until two rounds in a row are late while calls wait', () => {
      const capacityAfter = (latencies, waiting) =>
        new Load(100, HANG).rounds(latencies, { waiting }).capacity;
      expect(capacityAfter([300, 301], 1)).to.equal(Infinity);
      expect(capacityAfter([301, 300], 1)).to.equal(Infinity);
      expect(capacityAfter([301, 301], 0)).to.equal(Infinity);
      expectNear(capacityAfter([301, 301], 1), 0.1);
    });
  });

  describe('when nobody waits', () => {
    it('is lifted after two timeouts', () => {
      expectNear(queueing().rounds([200], { waiting: 0 }, 2000).limit, 30);
      expect(queueing().rounds([200], { waiting: 0 }, 2001)).to.include(FREE);
    });

    it('counts them from the last call that waited', () => {
      const load = queueing();
      load.rounds([200]);
      expect(load.rounds([200, 200], { waiting: 0 }).limit).to.be.below(Infinity);
      expect(load.rounds([200], { waiting: 0 })).to.include(FREE);
    });

    it('is set again by a new climb, from the lesser of the usual latency and the latest', () => {
      for (const [load, latest] of [
        [queueing(), 400],
        [slowAndQueueing(), 100],
      ] as const) {
        expect(load.rounds([latest], { waiting: 0 }, 3000)).to.include(FREE);
        expectNear(load.rounds([250, 400]).limit, 30);
      }
    });
  });

  describe('when it costs throughput and latency does not fall', () => {
    it('gives up the capacity, and leaves room for half as much again as the service has done', () => {
      const load = queueing();
      expect(load.rounds([400, 400, 400]).limit).to.be.below(10);
      // 40 at once would keep up, but it is sure of only 80 to 100% of the throughput.
      expect(load.rounds([400]).limit).to.be.within(48, 60);
      expect(load.latency.capacity).to.equal(Infinity);
    });

    it('takes the slower of the last two rounds as usual', () => {
      for (const lastTwo of [
        [400, 350],
        [350, 400],
      ]) {
        const load = queueing();
        const { limit } = load.rounds([400, 400, ...lastTwo]);
        // At 1.3 times 400 ms it is on target, and makes only its small gain.
        expectNear(load.rounds([520]).limit, limit + 1.2);
      }
    });
  });

  describe('wants the latency', () => {
    it('of attempts in a round, which those with no timeout do not join', () => {
      const latency = new LatencyLimit();
      latency.started(0, 1, 1000);
      latency.started(0, 2, Infinity);
      expect([1, 2].map((number) => latency.countUnsampled(number))).to.deep.equal([false, true]);
    });

    it('of every attempt while there is a limit', () => {
      expect(queueing().latency.countUnsampled(UNSAMPLED)).to.equal(false);
    });
  });
});

import { expect } from 'chai';
import { SlowStart } from '../../lib/adaptive/slow-start.js';

/** Has held back a batch of 1,000 since time 0. */
function batch() {
  const start = new SlowStart();
  start.waitAt(0, 32, 1000);
  return start;
}

/** Calls have been held back for 80 ms when a timer runs at `time`. Gives the limit after it. */
function look(start, time, waiting = 1000, timeout = 1000) {
  start.waitAt(time - 80, start.limit, waiting);
  start.review(time, waiting, timeout);
  return start.limit;
}

describe('the slow start', () => {
  it('lets 32 calls go first', () => {
    expect(new SlowStart()).to.include({ limit: 32, isBatch: false });
  });

  describe('with a burst', () => {
    it('holds the rest for 80 ms from when it first held one', () => {
      const start = new SlowStart();
      expect([500, 530, 579].map((time) => start.waitAt(time, 32, 200))).to.deep.equal([80, 50, 1]);
      expect(start.limit).to.equal(32);
    });

    it('then makes room for them all and 32 more, and holds the next burst afresh', () => {
      const start = new SlowStart();
      start.waitAt(0, 32, 200);
      expect(start.waitAt(80, 32, 200)).to.equal(0);
      expect(start.limit).to.equal(32 + 200 + 32);
      expect(start.waitAt(90, 264, 1)).to.equal(80);
    });

    it('does not let a timer start the wait again', () => {
      const start = new SlowStart();
      start.waitAt(0, 32, 200);
      start.review(80, 200, 1000);
      expect(start.limit).to.equal(32);
      expect(start.waitAt(80, 32, 200)).to.equal(0);
    });
  });

  describe('as attempts end', () => {
    for (const [title, succeeded, running, waiting, limit] of [
      ['grows by half a call with each success', true, 31, 101, 32.5],
      ['does not grow on failures', false, 31, 101, 32],
      ['does not grow while there is room to spare', true, 30, 101, 32],
      ['does not grow for a pool of up to 100', true, 31, 100, 32],
    ] as const)
      it(title, () => {
        const start = new SlowStart();
        start.ended(succeeded, running, waiting);
        expect(start.limit).to.equal(limit);
      });
  });

  describe('with a batch', () => {
    it('knows one by 900 calls waiting, and remembers that as they dwindle', () => {
      const start = new SlowStart();
      const isBatchWith = (waiting) => {
        start.waitAt(0, 32, waiting);
        return start.isBatch;
      };
      expect([899, 900, 1].map(isBatchWith)).to.deep.equal([false, true, true]);
    });

    it('asks for a timer after the 80 ms, and makes no room', () => {
      const start = batch();
      expect(start.waitAt(80, 32, 1000)).to.equal(1);
      expect(start.limit).to.equal(32);
    });

    it('ignores a timer within the 80 ms, and waits afresh after a later one', () => {
      const start = batch();
      start.review(79, 1000, 1000);
      expect(start.waitAt(79, 32, 1000)).to.equal(1);
      start.review(80, 1000, 1000);
      expect(start.waitAt(80, 32, 1000)).to.equal(80);
    });

    it('ignores a timer if it has held nothing back since the last', () => {
      const start = batch();
      start.review(80, 1000, 1000);
      start.review(5000, 1000, 1000);
      expect(start.limit).to.equal(32);
    });

    for (const [title, timeout, patience] of [
      ['a quarter of the timeout', 1000, 250],
      ['2 s at most', 60_000, 2000],
    ] as const)
      it(`doubles when nothing has ended for ${title}`, () => {
        const limitAfter = (silence) => {
          const start = batch();
          look(start, 80, 1000, timeout);
          return look(start, 80 + silence, 1000, timeout);
        };
        expect([patience - 1, patience].map(limitAfter)).to.deep.equal([32, 64]);
      });

    it('doubles at once if calls keep coming and none ends', () => {
      const start = batch();
      expect([look(start, 80, 1000), look(start, 160, 1001)]).to.deep.equal([32, 64]);
    });

    it('allows for the calls that it let go when it looks for new ones', () => {
      const limitWith = (waiting) => {
        const start = batch();
        look(start, 80);
        look(start, 330);
        return look(start, 410, waiting);
      };
      expect([1000 - 32, 1000 - 31].map(limitWith)).to.deep.equal([64, 128]);
    });

    it('times the silence afresh once any attempt has ended', () => {
      const start = batch();
      look(start, 80);
      start.ended(false, 31, 1000);
      expect([330, 580].map((time) => look(start, time))).to.deep.equal([32, 64]);
    });

    it('forgets the batch, its wait and its silence once nobody waits', () => {
      const start = batch();
      look(start, 80);
      start.waitAt(80, 32, 1000);
      start.drained();
      expect(start.isBatch).to.equal(false);
      expect(start.waitAt(5000, 32, 1000)).to.equal(80);
      expect(look(start, 5080)).to.equal(32);
    });
  });
});

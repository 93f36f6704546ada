import { expect } from 'chai';
import { Outage } from '../../lib/adaptive/outage.js';
import type { Sample } from '../../lib/adaptive/sample.js';
import { sample } from './samples.js';

// Not 0, so that a time cannot pass for a duration.
const BEGAN = 100_000;

/** Fails `count` attempts that are newer than any success here, `after` so long into the outage. */
function fail(outage: Outage, count: number, { after = 0, latency = 0, ...fields }: Failure = {}) {
  const endedAt = BEGAN + after;
  for (let i = 0; i < count; i++)
    outage.record(sample('failure', { number: 100, startedAt: endedAt - latency, endedAt, ...fields }));
  return outage;
}
type Failure = Partial<Sample> & { after?: number; latency?: number };

function succeed(outage: Outage, count = 1, number = 1) {
  for (let i = 0; i < count; i++) outage.record(sample('success', { number }));
  return outage;
}

/** `count` failures in a row: all but the last came at the start. */
const failed = (count: number, last: Failure = {}) => fail(fail(new Outage(), count - 1), 1, last);

function expectPauseAfter(count: number, outage: Outage, fields: Failure = {}) {
  expect(fail(outage, count - 1, fields).state).to.equal('none');
  expect(fail(outage, 1, fields).state).to.equal('paused');
}

describe('the watch for an outage', () => {
  describe('pausing', () => {
    it('holds nothing back at first', () => {
      const outage = new Outage();
      expect([outage.state, outage.isOverdue, outage.intervalAt(BEGAN)]).to.eql(['none', false, 0]);
    });

    for (const signal of ['failure', 'timeout'] as const)
      it(`takes 5 ${signal}s in a row`, () => expectPauseAfter(5, new Outage(), { signal }));

    it('does not count retries', () => {
      expectPauseAfter(5, fail(new Outage(), 20, { attempt: 2 }));
    });

    it('does not count attempts that started before the newest success', () => {
      const outage = succeed(succeed(new Outage(), 1, 50), 1, 10);
      expectPauseAfter(5, fail(outage, 20, { number: 49 }), { number: 51 });
    });

    it('waits until as many have failed as still run, if none has ever succeeded', () => {
      expectPauseAfter(30, new Outage(), { running: 30 });
      expectPauseAfter(5, succeed(new Outage()), { running: 30 });
    });

    it('takes ten times the mean run of failures on top', () => {
      expectPauseAfter(5 + 30, succeed(fail(new Outage(), 3)));
      expectPauseAfter(5 + 15, succeed(fail(new Outage(), 3), 2));
    });

    it('takes that mean over 20 successes, and counts a long run as 20', () => {
      expectPauseAfter(5 + 2, succeed(fail(succeed(new Outage(), 100), 4)));
      expectPauseAfter(5 + 10, succeed(fail(succeed(new Outage(), 100), 45)));
    });
  });

  describe('taking it for dead', () => {
    it('takes 50 in a row', () => {
      expect([49, 50].map((count) => failed(count, { after: 3000 }).state)).to.eql(['paused', 'dead']);
    });

    for (const [rule, patience, last] of [
      ['takes 3 s', 3000, {}],
      ['takes four times the latency more, for a queue to drain', 5000, { latency: 500 }],
      ['takes a timeout more while an attempt still runs', 4000, { running: 1 }],
      ['takes only the longer of those two', 5000, { running: 1, latency: 500 }],
      ['waits at most a minute for an attempt that still runs', 63_000, { running: 1, timeout: Infinity }],
    ] as const)
      it(rule, () => {
        expect(failed(50, { ...last, after: patience - 1 }).state).to.equal('paused');
        expect(failed(50, { ...last, after: patience }).state).to.equal('dead');
      });

    it('counts the time from the start of the first attempt that failed', () => {
      const outage = fail(new Outage(), 1, { after: 500, latency: 500 });
      expect(fail(outage, 49, { after: 3000 }).state).to.equal('dead');
    });

    it('does not go back on it for a slow failure', () => {
      expect(fail(failed(50, { after: 3000 }), 1, { after: 3000, latency: 3000 }).state).to.equal('dead');
    });
  });

  describe('an overdue pause', () => {
    it('is one of over 10 s', () => {
      expect([10_000, 10_001].map((after) => failed(5, { after }).isOverdue)).to.eql([false, true]);
    });

    it('takes longer if attempts hang', () => {
      const isOverdue = (after: number) => failed(5, { after, latency: 5000 }).isOverdue;
      expect([23_000, 23_001].map(isOverdue)).to.eql([false, true]);
    });

    it('is over once the dependency is dead', () => {
      expect(fail(failed(49, { after: 20_000 }), 1, { after: 20_000 }).isOverdue).to.equal(false);
    });
  });

  describe('the time between probes', () => {
    it('is 4% of the outage so far, from 50 ms to 5 s', () => {
      const outage = failed(5);
      const gaps = [0, 1250, 2500, 125_000, 500_000].map((after) => outage.intervalAt(BEGAN + after));
      expect(gaps).to.eql([50, 50, 100, 5000, 5000]);
    });

    it('is at least half the latency while paused, but not once dead', () => {
      const last = { after: 7500, latency: 1000 };
      expect([49, 50].map((count) => failed(count, last).intervalAt(BEGAN + 7500))).to.eql([500, 300]);
    });

    it('is 50 ms in an overdue pause', () => {
      expect(failed(5, { after: 20_000 }).intervalAt(BEGAN + 20_000)).to.equal(50);
    });
  });

  describe('ending', () => {
    for (const signal of ['success', 'throttled'] as const)
      it(`comes with one answer of '${signal}', whether overdue or dead`, () => {
        for (const outage of [failed(5, { after: 20_000 }), failed(50, { after: 3000 })]) {
          outage.record(sample(signal));
          expect([outage.state, outage.isOverdue, outage.intervalAt(BEGAN)]).to.eql(['none', false, 0]);
        }
      });

    it('starts the count and the time afresh', () => {
      const outage = failed(50, { after: 3000 });
      outage.end();
      expectPauseAfter(5, outage, { after: 60_000 });
      expect(outage.intervalAt(BEGAN + 62_500)).to.equal(100);
    });
  });
});

import { expect } from 'chai';
import { ThrottledRun } from '../../../lib/adaptive/quota/throttled-run.js';
import { sample } from '../samples.js';

/** A run of consecutive attempts that started at these times. */
function startedAt(times: number[], { latency = 0, refusing = false } = {}) {
  const run = new ThrottledRun();
  times.forEach((time, index) =>
    run.extend(
      sample('throttled', { number: index + 1, startedAt: time, endedAt: time + latency, refusing }),
    ),
  );
  return run;
}

/** A run of attempts whose answers came in this order. Each started at 100 ms times its number. */
function numbered(...numbers: number[]) {
  const run = new ThrottledRun();
  for (const number of numbers) run.extend(sample('throttled', { number, startedAt: 100 * number }));
  return run;
}

describe('a run of throttled attempts', () => {
  it('is under way, and spaces attempts, from the third in a row', () => {
    expect(numbered(1, 2)).to.include({ count: 2, isUnderWay: false, gap: 0 });
    expect(numbered(1, 2, 3)).to.include({ count: 3, isUnderWay: true, gap: 50 });
  });

  it('spans from its first start to its latest, however long the answers take', () => {
    expect(startedAt([500, 600, 900], { latency: 70 })).to.include({ began: 500, span: 400, latency: 70 });
  });

  it('spaces attempts by a quarter of its span, or a twentieth while calls are refused', () => {
    expect(startedAt([500, 600, 900]).gap).to.equal(100);
    expect(startedAt([500, 600, 900], { refusing: true }).gap).to.equal(20);
  });

  it('spaces attempts by at most 2 s', () => {
    expect([7996, 8000, 60_000].map((span) => startedAt([0, 0, span]).gap)).to.eql([1999, 2000, 2000]);
  });

  it('drops the gap once a probe has had twice the usual time to be throttled', () => {
    // The last answer comes at 430, and the probe goes at 530.
    const run = startedAt([0, 0, 400], { latency: 30 });
    expect([430, 589, 590].map((time) => run.gapAt(time))).to.eql([100, 100, 0]);
  });

  it('may skip a quarter as many numbers as it has, and begins again if it skips more', () => {
    expect(numbered(1, 2, 3, 4, 6)).to.include({ count: 5, began: 100 });
    expect(numbered(1, 2, 3, 4, 7)).to.include({ count: 1, began: 700, span: 0, gap: 0 });
    expect(numbered(1, 2, 3, 5)).to.include({ count: 1, began: 500 });
  });

  it('goes on from its highest number when answers come out of order', () => {
    expect(numbered(5, 6, 2, 7).count).to.equal(4);
  });

  it('is ended only by an accepted attempt that started after its earliest', () => {
    const isEnded = (run: ThrottledRun, number: number) => run.isEndedBy(sample('success', { number }));
    expect(isEnded(numbered(5, 6, 7), 4)).to.equal(false);
    expect(isEnded(numbered(5, 6, 7), 8)).to.equal(true);
    expect(isEnded(numbered(5, 6, 3), 2)).to.equal(false);
    expect(isEnded(numbered(5, 6, 3), 4)).to.equal(true);
    expect(isEnded(numbered(), 1)).to.equal(false);
  });

  it('leaves nothing to the next run when it ends', () => {
    const run = numbered(1, 2, 3);
    run.end();
    expect(run).to.include({ count: 0, span: 0, gap: 0, isUnderWay: false });
    run.extend(sample('throttled', { number: 4, startedAt: 400 }));
    expect(run).to.include({ count: 1, began: 400 });
  });
});

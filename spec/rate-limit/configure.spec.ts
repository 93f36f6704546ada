import { expect } from 'chai';
import { rateLimit } from '../../lib/index.js';
import { reset } from '../../lib/testing/index.js';
import { expectConfigError, expectRefused, track, useFakeClock } from '../support/index.js';
import { oneASecond, paced, tokens } from './support.js';

describe("a rate limit's configure()", () => {
  const clock = useFakeClock();
  const sendAll = (send, count, ...args) => Promise.all(Array.from({ length: count }, () => send(...args)));
  const perSecond = (times) =>
    [0, 1, 2, 3].map((second) => times.filter((time) => Math.floor(time / 1000) === second).length);

  it('lowers the limit for those that wait, and counts what has been spent', async () => {
    const limit = rateLimit({ limit: 20, per: '1s' });
    const { send, times } = paced(limit);
    const all = sendAll(send, 35);
    await clock.tick(500);
    limit.configure({ limit: 5 });
    await clock.run(all);
    expect(perSecond(times())).to.deep.equal([20, 5, 5, 5]);
  });

  it('lets those that wait start at once when it is raised, under every key', async () => {
    const limit = oneASecond({ key: (tenant) => tenant });
    const { send, times } = paced(limit);
    const all = Promise.all([sendAll(send, 3, 'a'), sendAll(send, 3, 'b')]);
    await clock.tick(100);
    limit.configure({ limit: 3 });
    await clock.run(all);
    expect([times(), limit.stats('c').available]).to.deep.equal([[0, 0, 100, 100, 100, 100], 3]);
  });

  for (const [per, expected] of [
    ['200ms', [0, 200, 400]],
    ['5s', [0, 5000, 10_000]],
  ] as const) {
    it(`changes the span to ${per}`, async () => {
      const limit = oneASecond();
      const { send, times } = paced(limit);
      const all = sendAll(send, 3);
      await clock.tick(100);
      limit.configure({ per });
      await clock.run(all);
      expect(times()).to.deep.equal(expected);
    });
  }

  it('fails a waiting call that could no longer start, and lets the next go', async () => {
    const limit = tokens(10);
    const { send, started } = paced(limit);
    const [, large] = [send(10), send(8), send(2)].map(track);
    limit.configure({ limit: 5 });
    await clock.run(undefined);
    expectConfigError(large?.error, 'above the limit of 5');
    expect(started).to.deep.equal([
      [10, 0],
      [2, 1000],
    ]);
  });

  it('changes nothing if any of it is wrong', () => {
    const limit = oneASecond();
    expectRefused(() => limit.configure({ limit: 5, per: 0 }), 'per cannot be');
    expectRefused(() => limit.configure({ limit: 0.5 }), 'each attempt costs 1');
    expectRefused(() => limit.configure({ limit: 5, maxWait: 1 } as never), 'unknown option');
    expect(limit.stats().available).to.equal(1);
  });

  it('is undone by reset()', () => {
    const limit = oneASecond();
    limit.configure({ limit: 5 });
    reset();
    expect(limit.stats().available).to.equal(1);
  });
});

import { expect } from 'chai';
import { seedRandom } from '../../lib/testing/index.js';
import { sleep, track, useFakeClock } from '../support/index.js';
import { guard, seeded, unavailable } from './support.js';

/** Takes five requests at once, as nginx does under `limit_conn`. The first requests have connections to open. */
function fiveAtOnce(random: () => number, jitter: number) {
  const connectedAt = performance.now() + 150;
  let running = 0;
  return async () => {
    const toConnect = performance.now() < connectedAt ? 60 * random() : 0;
    await sleep(toConnect + 1 + (random() * jitter) / 3);
    const isFull = running >= 5;
    if (!isFull) {
      running++;
      await sleep(150);
      running--;
    }
    await sleep(1 + random() * jitter);
    if (isFull) throw unavailable();
  };
}

describe('a pool of 50 workers, at a server that takes five requests at once,', () => {
  const clock = useFakeClock();

  it('loses no call while the limit is being found, whatever the order of the first answers', async () => {
    const lostBySeed = {};
    for (let seed = 1; seed <= 100; seed++) {
      seedRandom(seed);
      const random = seeded(seed);
      const call = guard(fiveAtOnce(random, 2));
      let left = 70;
      async function work() {
        while (left-- > 0) await call().catch(() => (lostBySeed[seed] = (lostBySeed[seed] ?? 0) + 1));
      }

      const pool = track(Promise.all(Array.from({ length: 50 }, work)));
      await clock.tick(30_000);
      expect(pool).to.have.property('value');
    }
    expect(lostBySeed).to.deep.equal({});
  }).timeout(60_000);
});

import { expect } from 'chai';
import { adaptivePolicy, hedge, httpPolicy } from '../../lib/index.js';
import { reset } from '../../lib/testing/index.js';
import { failing, service, sleep, useFakeClock } from '../support/index.js';

describe("hedge with a preset's budget", () => {
  const clock = useFakeClock();

  async function hedgesOf100Calls(budget, remote = service(() => sleep(100))) {
    const calls = Array.from({ length: 100 }, () => hedge(remote, { after: 10, budget }));
    await clock.run(Promise.allSettled(calls));
    return remote.times.length - 100;
  }

  it('spends 10 and about half for each call under adaptivePolicy(), and again after reset()', async () => {
    const { budget } = adaptivePolicy();
    expect(await hedgesOf100Calls(budget)).to.be.within(60, 62);
    reset();
    expect(await hedgesOf100Calls(budget)).to.be.within(60, 62);
  });

  it('earns nothing from calls that fail', async () => {
    const { budget } = adaptivePolicy();
    const remote = failing();
    for (let call = 0; call < 100; call++) await clock.run(hedge(remote, { after: 10, budget }));
    expect(remote.times.length - 100).to.be.within(9, 10);
  });

  it('spends 10 and a fifth for each call under httpPolicy()', async () => {
    expect(await hedgesOf100Calls(httpPolicy().budget)).to.equal(30);
  });
});

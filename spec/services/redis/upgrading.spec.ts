import { expect } from 'chai';
import { runSample } from '../../upgrading/sample.js';
import { useFleet } from './support/fleet.js';

describe('the way back for a process that starts while Redis is down', () => {
  const fleet = useFleet();

  async function startedOf50(core, rateLimit) {
    const call = core.retriable(async () => 'ran', { rateLimit, attempts: 1, within: '2s' });
    const results = await Promise.allSettled(Array.from({ length: 50 }, () => call()));
    return results.filter(({ status }) => status === 'fulfilled').length;
  }

  const quotaOf = ({ core, store }) => runSample('dailyQuota', {}, { steadycall: core }).dailyQuota(store);

  it('gives it the whole limit, in place of the average pace', async () => {
    await fleet.redis.stop();
    const member = await fleet.join({ ready: false });
    const { core, store } = member;

    expect(await startedOf50(core, await quotaOf(member))).to.equal(50);
    const shared = core.rateLimit({ limit: 200, per: '24h', name: 'reports', store });
    expect(await startedOf50(core, shared)).to.equal(1);
  });

  it('still shares the limit while Redis answers', async () => {
    const started: number[] = [];
    for (let process = 0; process < 5; process++) {
      const member = await fleet.join();
      started.push(await startedOf50(member.core, await quotaOf(member)));
    }
    expect(started).to.deep.equal([50, 50, 50, 50, 0]);
  });
});

import { expect } from 'chai';
import { Redis } from 'ioredis';
import { createSentinel } from 'redis';
import { createSentinel as createSentinel5 } from 'redis5';
import sinon from 'sinon';
import { allReach, useFleet } from './support/fleet.js';
import { eventually, HOST, startRedis, startReplica } from './support/server.js';

describe('redisStore behind Sentinel', () => {
  const fleet = useFleet();

  for (const fault of ['stop', 'freeze'] as const) {
    it(`follows a failover with every client, after a ${fault} of the master`, async () => {
      // node-redis 5 prints what it meets on its way to the new master.
      sinon.stub(console, 'log');
      const replica = await startReplica(fleet.redis);
      fleet.atEnd(replica.remove);
      const sentinel = await startRedis({ watching: fleet.redis.port });
      fleet.atEnd(sentinel.remove);
      await eventually(async () =>
        /master-link-status\nok/.test(await sentinel.cli('SENTINEL', 'REPLICAS', 'main')),
      );

      const sentinels = [{ host: HOST, port: sentinel.port }];
      const options = { name: 'main', sentinelRootNodes: sentinels };
      const members = [
        await fleet.join({ made: new Redis({ name: 'main', sentinels, failoverDetector: true }) }),
        await fleet.join({ kind: 'node-redis', made: createSentinel(options) }),
        await fleet.join({ kind: 'node-redis', made: createSentinel5(options) }),
      ] as const;
      members[2].circuit.open();
      await allReach('open', ...members);
      expect(fleet.reports).to.deep.equal([]);

      await fleet.redis[fault]();
      members[0].circuit.isolate();
      await eventually(() => members.every(({ circuit }) => circuit.state === 'isolated'), 40_000);
      expect(await replica.cli('HGET', fleet.key('records'), fleet.id())).to.include('isolated');
      members[1].circuit.close();
      await allReach('closed', ...members);
      members[2].circuit.isolate();
      await allReach('isolated', ...members);

      const subscribers = async () =>
        (await replica.cli('PUBSUB', 'NUMSUB', fleet.key('changes'))).split('\n')[1];
      await eventually(async () => (await subscribers()) === '3');
      for (const { store } of members) await store.close();
      await eventually(async () => (await subscribers()) === '0');
    }).timeout(120_000);
  }
});

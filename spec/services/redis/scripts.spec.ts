import { expect } from 'chai';
import { createClient as createClient5 } from 'redis5';
import sinon from 'sinon';
import { sleep } from '../../support/index.js';
import { KINDS, useFleet, type Member } from './support/fleet.js';
import { limited } from './support/limits.js';
import { ACL_COMMANDS } from './support/manual.js';
import { eventually, formCluster, HOST, startRedis, type RedisServer } from './support/server.js';

describe("the store's scripts", () => {
  const fleet = useFleet();

  async function statOf(command: string, figure = 'calls', server = fleet.redis) {
    const line = new RegExp(`cmdstat_${command}:(?:.*,)?${figure}=(\\d+)`);
    return Number(line.exec(await server.cli('INFO', 'commandstats'))?.[1] ?? 0);
  }

  /** Gives a function that changes the circuit and asks for quota, `rounds` times, and checks that Redis has heard. */
  function worker(member: Member) {
    let limits = 0;
    return async (rounds = 3) => {
      for (let round = 0; round < rounds; round++) {
        await limited(member, { name: `api ${++limits}`, per: '1m' }).call();
        for (const change of ['isolate', 'close'] as const) {
          member.circuit[change]();
          await member.store.ready();
          expect(member.store.status()).to.deep.equal({ state: 'shared', unsent: 0 });
        }
      }
    };
  }

  /** The checks that run on a timer may each be sent whole once. */
  async function expectSentBySha(work, server = fleet.redis) {
    await work();
    await server.cli('CONFIG', 'RESETSTAT');
    await work(10);
    expect(await statOf('eval', 'calls', server)).to.be.at.most(2);
    expect(await statOf('evalsha', 'calls', server)).to.be.at.least(10);
    expect(await statOf('evalsha', 'failed_calls', server)).to.equal(0);
  }

  const clients = {
    ioredis: () => ({ kind: 'ioredis' as const }),
    'node-redis': () => ({ kind: 'node-redis' as const }),
    'node-redis 5': () => ({
      kind: 'node-redis' as const,
      made: createClient5({ socket: { host: HOST, port: fleet.redis.port, reconnectStrategy: 50 } }),
    }),
  };
  for (const [name, joining] of Object.entries(clients)) {
    it(`go by their SHA-1, and outlast SCRIPT FLUSH and a restart: ${name}`, async () => {
      const member = await fleet.join(joining());
      const work = worker(member);
      await expectSentBySha(work);

      await fleet.redis.cli('SCRIPT', 'FLUSH');
      await expectSentBySha(work);
      expect(fleet.reports).to.deep.equal([]);

      await fleet.redis.stop();
      await fleet.redis.start();
      member.circuit.isolate();
      await eventually(async () => (await fleet.record()).state === 'isolated');
      await eventually(() => member.store.status().state === 'shared');
      await expectSentBySha(work);
    });
  }

  for (const kind of KINDS) {
    it(`are sent whole under an ACL without EVALSHA, which is asked only once: ${kind}`, async () => {
      const commands = ACL_COMMANDS.filter((command) => command !== 'EVALSHA').map((one) => `+${one}`);
      await fleet.redis.cli('ACL', 'SETUSER', 'app', 'on', '>secret', '~*', '&*', ...commands);
      await worker(await fleet.join({ kind, client: { username: 'app', password: 'secret' } }))(10);
      // Circuits and rate limits each find out for themselves.
      expect(await statOf('evalsha', 'rejected_calls')).to.equal(2);
      expect(fleet.reports.filter((line) => line.startsWith('steadycall'))).to.deep.equal([]);
    });

    it(`are sent whole once EVALSHA is taken away: ${kind}`, async () => {
      const work = worker(await fleet.join({ kind }));
      await expectSentBySha(work);
      await fleet.redis.cli('ACL', 'SETUSER', 'default', '-evalsha');
      await work();
      expect(fleet.reports).to.deep.equal([]);
    });

    it(`go by their SHA-1 to the node of a cluster that has the keys: ${kind}`, async () => {
      const nodes: RedisServer[] = [];
      while (nodes.length < 3) nodes.push(await startRedis({ clustered: true }));
      for (const node of nodes) fleet.atEnd(node.remove);
      await formCluster(nodes);
      const work = worker(await fleet.join({ kind, port: nodes[0]?.port, clustered: true }));
      const slot = Number(await nodes[0]?.cli('CLUSTER', 'KEYSLOT', '{circuits}'));
      await work();
      for (const node of nodes) await node.cli('SCRIPT', 'FLUSH');
      await expectSentBySha(work, nodes[Math.floor(slot / 5462)]);
      expect(fleet.reports).to.deep.equal([]);
    });
  }

  it('are sent whole by a client that has only eval', async () => {
    const member = await fleet.join({ ready: false });
    member.client.evalsha = undefined;
    await member.store.ready();
    await worker(member)();
    expect([await statOf('evalsha'), fleet.reports]).to.deep.equal([0, []]);
  });

  it('are sent whole for good if the first EVALSHA fails in some other way', async () => {
    const member = await fleet.join({ ready: false });
    const evalsha = sinon.stub(member.client, 'evalsha').rejects(new Error('Connection is closed.'));
    for (const state of ['isolated', 'closed', 'isolated', 'closed']) {
      member.circuit[state === 'closed' ? 'close' : 'isolate']();
      await eventually(async () => (await fleet.record()).state === state);
    }
    expect(evalsha.callCount).to.equal(1);
  });

  it('are not sent again for an answer that came too late', async () => {
    const member = await fleet.join();
    await worker(member)();
    await fleet.redis.cli('SCRIPT', 'FLUSH');
    fleet.redis.freeze();
    member.circuit.isolate();
    // A command is given up after 2 s.
    await sleep(3000);
    member.circuit.close();
    const whole = sinon.spy(member.client, 'eval');
    fleet.redis.thaw();
    await eventually(() => member.store.status().state === 'shared' && member.store.status().unsent === 0);
    expect(
      whole.args.filter((args) => String(args.at(-1)).includes('"to":{"state":"isolated"')),
    ).to.deep.equal([]);
    expect((await fleet.record()).state).to.equal('closed');
  });
});

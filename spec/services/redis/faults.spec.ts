import { expect } from 'chai';
import { sleep } from '../../support/index.js';
import {
  allReach,
  dropScripts,
  fail,
  KINDS,
  makeProbeDue,
  spyOnScripts,
  startCall,
  useFleet,
  type Member,
} from './support/fleet.js';
import { eventually } from './support/server.js';

async function tripsAndRecovers(member: Member) {
  expect((await fail(member)).message).to.equal('boom');
  expect(member.circuit.state).to.not.equal('closed');
  await allReach('half-open', member);
  expect(await member.circuit.run(async () => 'probe')).to.equal('probe');
  expect(member.circuit.state).to.equal('closed');
}

for (const kind of KINDS) {
  describe(`Redis failing under ${kind}`, () => {
    const fleet = useFleet(kind);
    const circuit = { resetAfter: 20 };

    it('works alone while Redis is down, reports each outage once, and agrees afterwards', async () => {
      const a = await fleet.join({ circuit });
      await fleet.redis.stop();
      await eventually(() => fleet.reports.length > 0);
      const sent = spyOnScripts(a.client);
      for (let n = 0; n < 10; n++) await tripsAndRecovers(a);
      a.circuit.isolate();
      expect(sent.callCount).to.equal(0);
      expect(fleet.reports.length).to.equal(1);
      expect(fleet.reports[0]).to.include(`sharing circuits through Redis under '${fleet.prefix}' failed`);

      await fleet.redis.start();
      const b = await fleet.join();
      await allReach('isolated', b);
      expect(await fleet.redis.cli('XLEN', fleet.key('log'))).to.equal('1');
      b.circuit.close();
      await allReach('closed', a);
      await b.store.close();
      await a.store.ready();
      await fleet.redis.stop();
      await eventually(() => fleet.reports.length === 2);
    });

    it('works alone while Redis is frozen, and sends it next to nothing', async () => {
      const a = await fleet.join({ circuit });
      const sent = spyOnScripts(a.client);
      fleet.redis.freeze();
      while (fleet.reports.length === 0) await tripsAndRecovers(a);
      for (let n = 0; n < 30; n++) await tripsAndRecovers(a);
      a.circuit.isolate();
      expect(sent.callCount).to.be.at.most(2);
      expect(fleet.reports.length).to.equal(1);
      expect(fleet.reports[0]).to.include('did not answer');
      fleet.redis.thaw();
      await allReach('isolated', a, await fleet.join());
    });

    it('puts an isolation back after a restart', async () => {
      const a = await fleet.join();
      a.circuit.isolate();
      await a.store.ready();
      await fleet.redis.stop();
      await fleet.redis.start();
      await allReach('isolated', a, await fleet.join());
    });

    it('shares without messages when it may not subscribe, and says so once', async () => {
      await fleet.redis.cli('ACL', 'SETUSER', 'default', 'resetchannels');
      const [a, b] = [await fleet.join(), await fleet.join()];
      a.circuit.isolate();
      await allReach('isolated', b);
      b.circuit.close();
      await allReach('closed', a);
      expect(fleet.reports.map((line) => line.includes('NOPERM'))).to.deep.equal([true, true]);
    });

    it('replaces a subscriber that is disconnected', async () => {
      await fleet.join();
      expect(await fleet.redis.cli('CLIENT', 'KILL', 'TYPE', 'pubsub')).to.equal('1');
      await eventually(async () => (await fleet.redis.cli('PUBSUB', 'CHANNELS')) === fleet.key('changes'));
      expect(fleet.reports).to.deep.equal([]);
    });
  });
}

describe('Redis failing', () => {
  const fleet = useFleet();

  it('bounds ready() and close() when Redis was never there', async () => {
    await fleet.redis.stop();
    const members = await Promise.all(KINDS.map((kind) => fleet.join({ kind, ready: false })));
    for (const { circuit } of members) circuit.isolate();
    await Promise.all(members.flatMap(({ store }) => [store.ready(), store.close()]));
    expect(fleet.reports.map((line) => line.includes('not connected'))).to.deep.equal([true, true]);
  });

  it('lets a call that waits for a lease go when the connection breaks', async () => {
    const a = await fleet.joinByRelay({ client: { maxRetriesPerRequest: 0 } });
    await makeProbeDue(a);
    a.relay.hold();
    const call = startCall(a);
    await sleep(10);
    a.relay.cut();
    expect(await call.admitted).to.equal(true);
    await call.succeed();
    a.relay.mend();
    await eventually(async () => (await fleet.record()).state === 'closed');
  });

  it('recovers when the client drops a command and never settles it', async () => {
    const a = await fleet.join();
    const stub = dropScripts(a.client);
    a.circuit.isolate();
    await eventually(stub.hasDropped);
    stub.restore();
    await eventually(async () => (await fleet.record()).state === 'isolated');
  });

  it('heals a missed message, and replaces the subscriber that missed it', async () => {
    const [a, b] = [await fleet.join(), await fleet.joinByRelay()];
    b.relay.deafen();
    expect(b.relay.hasListener()).to.equal(false);
    a.circuit.isolate();
    await allReach('isolated', b);
    await eventually(b.relay.hasListener);
  });

  it('is not moved by stray messages', async () => {
    const a = await fleet.join();
    a.circuit.isolate();
    await a.store.ready();
    await a.store.ready();
    const record = JSON.stringify({ ...(await fleet.record()), state: 'closed', generation: 9e13 });
    for (const message of ['hello', '[]', JSON.stringify(['1', '9000000000000000', fleet.id(), record])]) {
      await fleet.redis.cli('PUBLISH', fleet.key('changes'), message);
    }
    await a.store.ready();
    expect(a.circuit.state).to.equal('isolated');
  });

  it('restores an isolation over a trip that follows a flush', async () => {
    const a = await fleet.joinByRelay();
    a.circuit.isolate();
    await a.store.ready();
    a.relay.cut();
    await fleet.redis.cli('FLUSHALL');
    const newcomer = await fleet.join();
    await fail(newcomer);
    await newcomer.store.ready();
    a.relay.mend();
    await allReach('isolated', a, newcomer);
  });

  it('does not bring back an isolation that was lifted before a flush', async () => {
    const [a, behind] = [await fleet.joinByRelay(), await fleet.joinByRelay()];
    a.circuit.isolate();
    await allReach('isolated', behind);
    behind.relay.cut();
    a.circuit.close();
    await a.store.ready();
    a.relay.cut();
    await fleet.redis.cli('FLUSHALL');
    behind.relay.mend();
    await eventually(async () => (await fleet.record()).state === 'isolated');
    a.relay.mend();
    await allReach('closed', a, behind);
  });

  it('repairs a Redis that comes back with old data', async () => {
    const a = await fleet.join();
    a.circuit.open();
    await a.store.ready();
    await fleet.redis.cli('SAVE');
    a.circuit.isolate();
    await a.store.ready();
    await fleet.redis.stop();
    await fleet.redis.start();
    await allReach('isolated', a, await fleet.join());
  });

  it('does not stop the fleet for an opening that ran out while Redis was away', async () => {
    const [a, away] = [await fleet.join(), await fleet.joinByRelay({ circuit: { resetAfter: 10 } })];
    away.relay.cut();
    await eventually(() => fleet.reports.length > 0);
    await fail(away);
    await sleep(1200);
    away.relay.mend();
    await allReach('closed', a, away);
    expect(await fleet.record()).to.deep.equal({});
  });

  it('shares a trip from before the first contact, over an older close', async () => {
    const a = await fleet.join();
    a.circuit.close();
    await a.store.ready();
    await sleep(300);
    const b = await fleet.join({ kind: 'node-redis', ready: false });
    await fail(b);
    await b.client.connect();
    await allReach('open', a, b);
  });

  it('reports once while Redis is out of memory, and sends the change afterwards', async () => {
    const a = await fleet.join();
    await fleet.redis.cli('CONFIG', 'SET', 'maxmemory', 1);
    const before = await fleet.redis.scriptsRun();
    a.circuit.isolate();
    await eventually(async () => (await fleet.redis.scriptsRun()) >= before + 5);
    await fleet.redis.cli('CONFIG', 'SET', 'maxmemory', 0);
    await eventually(async () => (await fleet.record()).state === 'isolated');
    expect(fleet.reports.map((line) => line.includes('OOM'))).to.deep.equal([true]);
  });

  it('reports a key of the wrong type, and leaves it alone', async () => {
    const a = await fleet.join({ circuit: { resetAfter: 20 } });
    await fleet.redis.cli('SET', fleet.key('records'), 'not ours');
    await tripsAndRecovers(a);
    await eventually(() => fleet.reports.some((line) => line.includes('WRONGTYPE')));
    expect(await fleet.redis.cli('GET', fleet.key('records'))).to.equal('not ours');
  });
});

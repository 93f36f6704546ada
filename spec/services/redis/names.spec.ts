import { expect } from 'chai';
import { allReach, keyed, useFleet } from './support/fleet.js';
import { eventually } from './support/server.js';

describe('manual control of a name that has keys, across a fleet', () => {
  const fleet = useFleet();
  const name = () => `${fleet.name} api`;

  /** A process that only ever calls with keys. */
  async function service() {
    const member = await fleet.join();
    const hosts = keyed(member, name());
    const reach = (state: string, ...keys: string[]) =>
      allReach(state, ...keys.map((key) => ({ circuit: hosts.of(key) })));
    const listed = () =>
      member.core
        .circuits()
        .filter((circuit) => circuit.name === name())
        .map(({ key }) => key);
    return { ...member, ...hosts, reach, listed };
  }

  async function script(change: 'isolate' | 'open' | 'close') {
    const { core, store } = await fleet.join();
    core.getCircuit(name(), { store, resetAfter: '1m' })[change]();
    await store.close();
  }

  it('isolates and closes every key, in running processes and in new ones', async () => {
    const running = await service();
    await running.call('open');
    running.of('known');
    expect(running.listed()).to.deep.equal(['open', 'known']);
    await script('isolate');
    await running.reach('isolated', 'open', 'known');
    const started = await service();
    for (const { call } of [running, started]) expect((await call('new')).retryAfter).to.equal(Infinity);
    expect(started.listed()).to.deep.equal([undefined, 'new']);

    await script('close');
    for (const { reach } of [running, started]) await reach('closed', 'open', 'known', 'new');
    await running.call('open');
    await started.reach('open', 'open');
  });

  it('opens every key that is not isolated', async () => {
    const running = await service();
    running.of('known');
    running.of('stopped').isolate();
    await script('open');
    await running.reach('open', 'known', 'new');
    await (await service()).reach('open', 'new');
    expect(running.of('stopped').state).to.equal('isolated');
  });

  it('closes a key that no running process holds, but not one that changed afterwards', async () => {
    const earlier = await service();
    earlier.of('stopped').isolate();
    await earlier.call('open');
    await earlier.store.close();
    await script('close');
    const later = await service();
    expect(['stopped', 'open'].map((key) => later.of(key).state)).to.deep.equal(['closed', 'closed']);
    later.of('stopped').isolate();
    await later.store.close();
    expect((await service()).of('stopped').state).to.equal('isolated');
  });

  it('keeps the order of changes that one process makes in one turn', async () => {
    const [a, b] = [await service(), await service()];
    a.of('before').isolate();
    a.core.getCircuit(name()).close();
    a.of('after').isolate();
    for (const { store } of [a, b]) await store.ready();
    for (const { of } of [a, b])
      expect([of('before').state, of('after').state]).to.deep.equal(['closed', 'isolated']);
  });

  it("is not lifted by a key's trip that was on its way", async () => {
    const slow = await fleet.joinByRelay();
    const [hosts, other] = [keyed(slow, name()), await service()];
    other.of('x');
    slow.relay.hold();
    await hosts.call('x');
    await script('isolate');
    slow.relay.mend();
    for (const { store } of [slow, other]) await store.ready();
    await eventually(() => [hosts, other].every(({ of }) => of('x').state === 'isolated'));
  });

  it('does not pass on a trip of calls that have no key', async () => {
    const [a, b] = [await service(), await service()];
    b.of('known');
    const plain = a.core.getCircuit(name());
    plain.close();
    await a.store.ready();
    await a.store.ready();
    await plain.run(() => Promise.reject(new Error('down'))).catch(() => undefined);
    for (const { store } of [a, b]) await store.ready();
    expect([b.core.getCircuit(name()).state, b.of('known').state, b.of('new').state]).to.deep.equal([
      'open',
      'closed',
      'closed',
    ]);
  });
});

import { expect } from 'chai';
import { allReach, fail, useFleet } from './support/fleet.js';
import { eventually } from './support/server.js';

const PARTS = ['records', 'log', 'expiries'];
const LOSSES = [1, 2, 3, 4, 5, 6, 7].map((bits) => PARTS.filter((_, index) => bits & (1 << index)));

describe('Redis losing keys', () => {
  const fleet = useFleet();
  const evict = (parts: string[]) => fleet.redis.cli('DEL', ...parts.map(fleet.key));
  const lives = () => Promise.all(PARTS.map((part) => fleet.redis.cli('PTTL', fleet.key(part))));

  for (const lost of LOSSES) {
    for (const next of ['nothing', 'open', 'isolate'] as const) {
      it(`keeps an isolation for good when ${lost.join(' and ')} go, and another circuit does ${next}`, async () => {
        const a = await fleet.joinByRelay();
        a.circuit.isolate();
        await a.store.ready();
        await a.store.ready();
        a.relay.hold();
        await evict(lost);
        if (next !== 'nothing') {
          // It never knew of the isolation, unless the records are still there.
          const other = await fleet.join();
          other.core.getCircuit('other', { store: other.store })[next]();
          await other.store.close();
        }
        a.relay.mend();
        await eventually(async () => {
          await a.store.ready();
          expect((await fleet.record()).state).to.equal('isolated');
          expect(await fleet.redis.cli('ZSCORE', fleet.key('expiries'), fleet.id())).to.equal('inf');
          // -2 is a log that nothing has been written to since.
          expect((await lives()).filter((life) => Number(life) >= 0)).to.deep.equal([]);
        });
        const b = await fleet.join();
        expect(b.circuit.state).to.equal('isolated');
        b.circuit.close();
        await allReach('closed', a);
      });
    }

    it(`keeps an isolation when ${lost.join(' and ')} go, and the same process changes another circuit`, async () => {
      const a = await fleet.join();
      a.circuit.isolate();
      await a.store.ready();
      await a.store.ready();
      await evict(lost);
      a.core.getCircuit(`${fleet.name} other`, { store: a.store }).open();
      await eventually(async () => {
        expect([(await fleet.record()).state, ...(await lives())]).to.deep.equal([
          'isolated',
          '-1',
          '-1',
          '-1',
        ]);
      });
    });
  }

  it('puts back an opening too', async () => {
    const a = await fleet.join();
    await fail(a);
    await a.store.ready();
    await evict(['records']);
    a.core.getCircuit(`${fleet.name} other`, { store: a.store }).open();
    await eventually(async () => (await fleet.record()).state === 'open');
  });

  it('reads nothing again while nothing is lost', async () => {
    const a = await fleet.join();
    for (const change of ['isolate', 'close', 'open', 'isolate'] as const) {
      a.circuit[change]();
      await a.store.ready();
    }
    await fleet.redis.cli('CONFIG', 'RESETSTAT');
    for (const change of ['close', 'isolate', 'close'] as const) {
      a.circuit[change]();
      await a.store.ready();
      await a.store.ready();
    }
    expect(await fleet.redis.cli('INFO', 'commandstats'))
      .to.include('xrange')
      .and.not.include('hscan');
  });
});

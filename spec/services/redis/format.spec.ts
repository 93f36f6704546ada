import { expect } from 'chai';
import fixture from '../../fixtures/redis-record-v1.json';
import { allReach, fail, KINDS, useFleet } from './support/fleet.js';

const HOUR = 3_600_000;

describe('version 1 of the stored format', () => {
  const fleet = useFleet();

  async function open(kind: (typeof KINDS)[number]) {
    for (const command of fixture.commands) await fleet.redis.cli(...command);
    // The first member runs the core that other specs share, where these names would linger.
    await fleet.join();
    const { core, store } = await fleet.join({ kind, prefix: fixture.prefix });
    const circuit = (name: string) => core.getCircuit(`fixture ${name}`, { store, probes: 2 });
    return { core, store, circuit };
  }

  for (const kind of KINDS) {
    it(`opens whole with ${kind}`, async () => {
      const { core, store, circuit } = await open(kind);
      const states = ['closed', 'isolated', 'open', 'on trial', 'expired'].map((name) => circuit(name).state);
      expect(states).to.deep.equal(['closed', 'isolated', 'open', 'half-open', 'closed']);
      expect(circuit('open').toJSON()).to.include({ period: 60_000, openings: 3 });
      expect((await fail({ circuit: circuit('open') })).retryAfter).to.be.within(40_000, 60_000);

      class Keyed {
        call(_key: string) {
          return 'ran';
        }
      }
      core.decorate(Keyed, { call: core.CircuitMethod({ name: 'fixture keyed', store, key: String }) });
      expect(() => new Keyed().call('é "{a}"\n\ud800')).to.throw('isolated');

      // One success is on record, so one more closes it.
      await circuit('on trial').run(async () => 'probe');
      await allReach('closed', { circuit: circuit('on trial') });
      expect(await fleet.redis.cli('HEXISTS', 'fixture:{circuits}:records', '["fixture expired"]')).to.equal(
        '0',
      );
      expect(fleet.reports).to.deep.equal([]);
    });
  }

  it('is followed through its log', async () => {
    const { store, circuit } = await open('ioredis');
    for (const command of fixture.nextChange.commands) await fleet.redis.cli(...command);
    await store.ready();
    expect(circuit('closed').state).to.equal('isolated');
  });

  it('is followed through its messages', async () => {
    const { circuit } = await open('ioredis');
    await fleet.redis.cli(...fixture.nextChange.message);
    await allReach('isolated', { circuit: circuit('closed') });
  });

  it('is what gets written', async () => {
    const a = await fleet.join();
    await fail(a);
    await a.store.ready();
    const { generation, until, expires, ...rest } = await fleet.record();
    expect(rest).to.deep.equal({ version: 1, state: 'open', manual: 0, period: 60_000, openings: 1 });
    expect(until - generation).to.be.within(40_000, 60_000);
    expect(expires).to.equal(until + HOUR);
  });

  it('expires unless a circuit is isolated', async () => {
    const a = await fleet.join();
    const lives = async () => {
      await a.store.ready();
      const keys = (await fleet.redis.cli('KEYS', '*')).split('\n');
      expect(keys).to.have.members(['records', 'log', 'expiries'].map(fleet.key));
      return Promise.all(keys.map(async (key) => Number(await fleet.redis.cli('PTTL', key))));
    };
    await fail(a);
    for (const life of await lives()) expect(life).to.be.within(HOUR, HOUR + 60_000);
    a.circuit.isolate();
    expect(await lives()).to.deep.equal([-1, -1, -1]);
    a.circuit.close();
    for (const life of await lives()) expect(life).to.be.within(167 * HOUR, 168 * HOUR);
  });

  const sound = { version: 1, state: 'isolated', generation: 1, manual: 1, expires: 0 };
  for (const [text, problem] of [
    ['{"version":1,"sta', 'is damaged'],
    [JSON.stringify({ ...sound, state: 'open' }), 'is damaged'],
    [JSON.stringify({ ...sound, generation: 1e300 }), 'is damaged'],
    [JSON.stringify({ ...sound, version: 2 }), 'has the unknown version 2'],
  ] as const) {
    it(`reports and ignores ${text}`, async () => {
      await fleet.redis.cli('HSET', fleet.key('records'), fleet.id(), text);
      const a = await fleet.join();
      expect(a.circuit.state).to.equal('closed');
      await fail(a);
      await a.store.ready();
      expect((await fleet.record()).state).to.equal('open');
      expect(fleet.reports).to.deep.equal([
        `steadycall: in Redis under '${fleet.prefix}', the record of circuit '${fleet.name}' ${problem}, so it is ignored.`,
      ]);
    });
  }

  it('stays open under a record that only Lua can read', async () => {
    const text = JSON.stringify(sound).replace('"expires":0', '"expires":0x0');
    await fleet.redis.cli('HSET', fleet.key('records'), fleet.id(), text);
    const a = await fleet.join();
    await fail(a);
    await a.store.ready();
    expect(a.circuit.state).to.equal('open');
    expect(fleet.reports.length).to.equal(1);
  });
});

import { once } from 'node:events';
import { expect } from 'chai';
import { KINDS, useFleet } from './support/fleet.js';
import { eventually, kill } from './support/server.js';

const DAY = 86_400_000;

describe('a fleet of real processes', () => {
  const fleet = useFleet();
  type Worker = Awaited<ReturnType<typeof fleet.spawn>>;

  // Their clocks disagree by days.
  const spawnFour = (circuit = {}) =>
    Promise.all([
      fleet.spawn('ioredis', { circuit, skew: -3 * DAY }),
      fleet.spawn('node-redis', { circuit, skew: 30 * DAY }),
      fleet.spawn('ioredis', { circuit }),
      fleet.spawn('node-redis', { circuit, skew: -400 * DAY }),
    ]);
  const askAll = (workers: Worker[], order: string, ...args: unknown[]) =>
    Promise.all(workers.map((worker) => worker.ask(order, ...args)));
  const allReach = (state: string, workers: Worker[]) =>
    eventually(async () => expect(await askAll(workers, 'state')).to.deep.equal(workers.map(() => state)));

  it('opens, isolates, probes and closes as one, whatever their clocks say', async () => {
    const workers = await spawnFour({ probes: 2 });
    await workers[0].ask('call', 'fail');
    await allReach('open', workers);
    for (const wait of await askAll(workers, 'call')) expect(wait).to.be.within(40_000, 60_000);
    await workers[1].ask('isolate');
    await allReach('isolated', workers);
    expect((await fleet.spawn('ioredis')).stateAtStart).to.equal('isolated');
    await workers[3].ask('close');
    await allReach('closed', workers);

    const due = { version: 1, state: 'open', failures: 0, openUntil: 0, period: 60_000, openings: 1 };
    await workers[2].ask('restore', due);
    await allReach('half-open', workers);
    const answers = await askAll(workers, 'call', 'hang');
    expect(answers.filter((answer) => answer === 'ran').length).to.equal(2);
    expect(workers.map((worker) => worker.stderr()).join('')).to.equal('');
  });

  it('passes on the lease of a prober that is killed, after one period', async () => {
    const [prober, ...others] = await spawnFour({ resetAfter: '1s' });
    await prober.ask('call', 'fail');
    await allReach('half-open', [prober, ...others]);
    const leasedAfter = performance.now();
    expect(await prober.ask('call', 'hang')).to.equal('ran');
    await kill(prober.child);
    await eventually(async () => (await askAll(others, 'call')).includes('ran'));
    expect(performance.now() - leasedAfter).to.be.above(990);
    await allReach('closed', others);
  });

  it('survives a restart of Redis, with one report from each', async () => {
    const workers = await spawnFour();
    await fleet.redis.stop();
    await eventually(() => workers.every((worker) => worker.stderr() !== ''));
    expect(await askAll(workers, 'call')).to.deep.equal(['ran', 'ran', 'ran', 'ran']);
    await workers[1].ask('call', 'fail');
    await fleet.redis.start();
    await allReach('open', workers);
    for (const worker of workers) expect(worker.stderr().trim().split('\n').length).to.equal(1);
  });

  it('lets a process end once its client has quit, with or without close()', async () => {
    const endings = KINDS.flatMap((kind) =>
      [true, false].map(async (closeStore) => {
        const worker = await fleet.spawn(kind);
        const exit = once(worker.child, 'exit');
        await worker.ask('leave', closeStore);
        expect([(await exit)[0], worker.stderr()]).to.deep.equal([0, '']);
      }),
    );
    await Promise.all(endings);
  });
});

import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { keyed, useFleet } from './support/fleet.js';
import { eventually } from './support/server.js';

const FIRST_RELEASE = '8ed2f25';
const root = join(__dirname, '../../..');

function buildFirstRelease(folder: string) {
  const source = spawnSync(
    'git',
    ['archive', FIRST_RELEASE, 'lib', 'build.mjs', 'package.json', 'tsconfig.json'],
    { cwd: root, maxBuffer: Infinity },
  );
  if (source.status !== 0) {
    throw new Error(
      `These specs build the first release, so they need git and the commit ${FIRST_RELEASE}. ` +
        'Run them in a full clone; in a shallow one, run `git fetch --unshallow` first.',
    );
  }
  execFileSync('tar', ['-x', '-f', '-'], { cwd: folder, input: source.stdout });
  symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'));
  execFileSync(process.execPath, ['build.mjs'], { cwd: folder });
}

describe('a fleet in which some processes run the first release', () => {
  const fleet = useFleet();
  type Worker = Awaited<ReturnType<typeof fleet.spawn>>;
  let build: string;
  before(() => buildFirstRelease((build = mkdtempSync(join(tmpdir(), 'steadycall-release-')))));
  after(() => rmSync(build, { recursive: true }));

  const spawnBoth = (circuit = {}) =>
    Promise.all([fleet.spawn('ioredis', { circuit, build }), fleet.spawn('node-redis', { circuit })]);
  const allReach = (state: string, workers: Worker[]) =>
    eventually(async () => {
      for (const worker of workers) expect(await worker.ask('state')).to.equal(state);
    });

  it('opens, probes, isolates and closes as one, whichever leads', async () => {
    const [old, current] = await spawnBoth({ probes: 2 });
    const due = { version: 1, state: 'open', failures: 0, openUntil: 0, period: 60_000, openings: 1 };
    for (const workers of [
      [old, current],
      [current, old],
    ] satisfies [Worker, Worker][]) {
      const [leader, follower] = workers;
      await leader.ask('call', 'fail');
      await allReach('open', workers);
      await follower.ask('restore', due);
      await allReach('half-open', workers);
      for (const worker of workers) expect(await worker.ask('call')).to.equal('ran');
      await allReach('closed', workers);
      await leader.ask('isolate');
      await allReach('isolated', workers);
      await follower.ask('close');
      await allReach('closed', workers);
    }
    expect(old.stderr() + current.stderr()).to.equal('');
  });

  it("holds a name's keys when the older one isolates it", async () => {
    const old = await fleet.spawn('ioredis', { build });
    const hosts = keyed(await fleet.join(), fleet.name);
    await old.ask('isolate');
    await eventually(() => hosts.of('known').state === 'isolated');
    await old.ask('close');
    await eventually(() => hosts.of('known').state === 'closed');
  });

  it("puts back the older one's isolation after an eviction, for a new process of either", async () => {
    const workers = await spawnBoth();
    await workers[0].ask('isolate');
    await allReach('isolated', workers);
    await fleet.redis.cli('DEL', fleet.key('records'), fleet.key('expiries'));
    await eventually(
      async () => (await fleet.redis.cli('ZSCORE', fleet.key('expiries'), fleet.id())) === 'inf',
    );
    expect((await spawnBoth()).map((worker) => worker.stateAtStart)).to.deep.equal(['isolated', 'isolated']);
  });
});

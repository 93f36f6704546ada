// To search further: MIXTURES_SEED=7 MIXTURES_RUNS=20000 npx mocha spec/properties/mixtures.spec.ts
import { expect } from 'chai';
import fc from 'fast-check';
import sinon from 'sinon';
import { play, type Played, type Variation } from './mixtures/play.js';
import { rules } from './mixtures/rules.js';
import { scenes, type Scene } from './mixtures/scene.js';

const seed = Number(process.env.MIXTURES_SEED ?? 1);
const runs = Number(process.env.MIXTURES_RUNS ?? 300);

const forAnyScene = (numRuns: number, check: (scene: Scene) => Promise<void>) =>
  fc.assert(fc.asyncProperty(scenes, check), { seed, numRuns, includeErrorInReport: true });

/** All that a program could tell two plays apart by. */
function storyOf({ calls, runs, circuit }: Played) {
  const told = (error) => error && `${error.name}: ${error.message ?? error}`;
  return {
    calls: calls.map(({ id, began, at, value, error, hooks }) => ({
      id,
      began,
      at,
      value,
      error: told(error),
      hooks,
    })),
    runs: runs.map(({ id, began, ended, aborted }) => ({ id, began, ended, aborted: told(aborted?.reason) })),
    circuit,
  };
}

async function expectAlike(scene: Scene, one: Variation, other: Variation) {
  expect(storyOf(await play(scene, one))).to.deep.equal(storyOf(await play(scene, other)));
}

describe('any mixture of gates, caches, hedges, nested calls, results, overrides and cancellations', function () {
  this.timeout(runs * 400);
  // A synchronous method warns that it cannot wait.
  beforeEach(() => void sinon.stub(console, 'warn'));

  it('keeps the rules', async () => {
    const checks = new Map(Object.keys(rules).map((name) => [name, 0]));
    await forAnyScene(2 * runs, async (scene) => {
      const played = await play(scene);
      for (const [name, rule] of Object.entries(rules))
        checks.set(name, Number(checks.get(name)) + rule(played));
    });
    for (const [name, count] of checks) expect(count, `checks that ${name}`).to.be.above(10);
  });

  it('goes the same way without the fast path', async () => {
    await forAnyScene(runs, (scene) =>
      expectAlike({ ...scene, asyncContext: false }, {}, { fastPath: false }),
    );
  });

  it('goes the same way without its caches, if no two calls have one key', async () => {
    await forAnyScene(runs, (scene) =>
      expectAlike({ ...scene, stall: undefined }, { sharing: false }, { cache: false }),
    );
  });
});

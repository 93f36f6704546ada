import assert from 'node:assert/strict';
import { cpSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { compile } from './support/compilers.js';
import { expected } from './support/expected.js';
import { fileUrl, repository } from './support/git.js';
import { observe, run } from './support/run.js';
import { addFixtures, emptyProject, project, tarball } from './support/sandbox.js';
import { node } from './support/tools.js';

const gitUrl = async () => fileUrl(await repository());

describe('npm install', () => {
  for (const [name, source] of Object.entries({ 'the tarball': () => tarball.path, 'a git URL': gitUrl })) {
    it(`from ${name} brings one dependency and runs decorated classes`, async () => {
      const folder = addFixtures(emptyProject(), ['decorators']);
      await run(folder, ['npm', 'install', await source()]);
      const packages = readdirSync(join(folder, 'node_modules')).filter((name) => !name.startsWith('.'));
      assert.deepEqual(packages.sort(), ['reflect-metadata', 'steadycall']);

      await compile(folder, ['decorators/standard.ts'], {}, 'typescript7');
      const seen = await observe(folder, [node(), 'decorators/print.js', '../out/decorators/standard.js']);
      assert.deepEqual(seen, expected.standard);
    });
  }
});

describe('import and require', () => {
  for (const major of [20, 22, 24]) {
    it(`share one state across entries, on Node ${major}`, async () => {
      const folder = project(['install'], ['@opentelemetry/api']);
      assert.deepEqual(await observe(folder, [node(major), 'install/one-state.js']), {
        attempt: 4,
        events: ['retry', 'retry', 'retry', 'success'],
        oneCircuit: true,
      });
      assert.equal(await observe(folder, [node(major), 'install/otel-state.js']), true);
    });
  }
});

describe('optional peers', () => {
  const load = (peers, entry) => observe(project(['install'], peers), [node(), 'install/exports.js', entry]);

  async function assertLoads(peers, entry, name) {
    const { error, required, imported } = await load(peers, entry);
    assert.equal(error, undefined);
    assert.ok(required.includes(name), `${entry} lacks ${name}`);
    assert.deepEqual(imported, required);
  }

  for (const [entry, name] of [
    ['steadycall', 'Retriable'],
    ['steadycall/node', 'enableAsyncContext'],
    ['steadycall/testing', 'skipWaits'],
    ['steadycall/redis', 'redisStore'],
  ]) {
    it(`are not needed to load ${entry}`, () => assertLoads([], entry, name));
  }

  it('are needed by steadycall/otel, which names its own', async () => {
    assert.deepEqual(await load([], 'steadycall/otel'), { error: "Cannot find module '@opentelemetry/api'" });
    await assertLoads(['@opentelemetry/api'], 'steadycall/otel', 'instrument');
  });
});

describe('two copies of the package', () => {
  it("recognise each other's errors, and do not retry each other's refusals", async () => {
    const folder = project(['install']);
    cpSync(join(folder, 'node_modules/steadycall'), join(folder, 'node_modules/second-copy'), {
      recursive: true,
    });
    assert.deepEqual(await observe(folder, [node(), 'install/two-copies.js']), {
      sameCopy: false,
      classes: [
        ['BulkheadFullError'],
        ['CircuitOpenError'],
        ['ConfigError'],
        ['RetryError'],
        ['TimeoutError'],
      ],
      refusal: ['CircuitOpenError'],
      runs: 1,
    });
  });
});

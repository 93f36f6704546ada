import esbuild from 'esbuild';
import assert from 'node:assert/strict';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileUrl, repository, served } from './support/git.js';
import { run } from './support/run.js';
import { emptyProject, tarball } from './support/sandbox.js';
import { bin, bun, checkout, installed, node, readJson, tsc, typescripts } from './support/tools.js';

const MEND = /installed without its build\. Run "npm ci && npm pack" in a clone, and install that tarball/;
const USE = "import { retry } from 'steadycall'; console.log(await retry(({ attempt }) => attempt));";

const yarn4 = [node(), installed('@yarnpkg/cli-dist/bin/yarn.js')];
const managers = {
  'npm --ignore-scripts': ['npm', 'install', '--ignore-scripts'],
  pnpm: [node(), installed('pnpm/bin/pnpm.cjs'), 'add'],
  'Yarn 1': [node(), installed('yarn/bin/yarn.js'), 'add'],
  'Yarn 4': [...yarn4, 'add'],
  Bun: [bin('bun'), 'add'],
};

describe('an install', () => {
  let env, lean;

  before(async () => {
    const registry = (await run(checkout, ['npm', 'config', 'get', 'registry'])).stdout.trim();
    env = { npm_config_registry: registry, YARN_REGISTRY: registry };
    lean = await repository({ buildToolsOnly: true });
  });

  async function add(manager, source, folder = emptyProject()) {
    if (manager !== 'Yarn 4') await run(folder, [...managers[manager], source], env);
    else {
      // It reads none of npm's settings, and refuses those of Yarn 1.
      const settings = { npmRegistryServer: env.npm_config_registry, enableTelemetry: false };
      writeFileSync(
        join(folder, '.yarnrc.yml'),
        JSON.stringify({ ...settings, approvedGitRepositories: [source] }),
      );
      await run(folder, [...managers[manager], `steadycall@${source}`]);
    }
    writeFileSync(join(folder, 'use.js'), USE);
    return folder;
  }

  async function assertWorks(folder) {
    // Yarn 4 makes no node_modules.
    const runner = existsSync(join(folder, '.pnp.cjs')) ? [...yarn4, 'node'] : [node()];
    assert.equal((await run(folder, [...runner, 'use.js'])).stdout, '1\n');
  }

  for (const manager of Object.keys(managers)) {
    it(`from the tarball works under ${manager}`, async () => assertWorks(await add(manager, tarball.path)));
  }

  // With all the devDependencies, since Yarn 1 checks their `engines`.
  it('from git works under Yarn 1', async () =>
    assertWorks(await add('Yarn 1', fileUrl(await repository()))));

  it('from git works under Yarn 4', async () => assertWorks(await served(lean, (url) => add('Yarn 4', url))));

  it('from git is refused by pnpm, and works with the setting that pnpm names', async () => {
    const folder = emptyProject();
    const refusal = await add('pnpm', fileUrl(lean), folder).then(assert.fail, ({ message }) => message);
    const [setting] = /^onlyBuiltDependencies:\n.+/m.exec(refusal);
    writeFileSync(join(folder, 'pnpm-workspace.yaml'), setting);
    await assertWorks(await add('pnpm', fileUrl(lean), folder));
  });

  it('from git names the mend on import and in tsc under Bun, which runs no build', async () => {
    const folder = await add('Bun', fileUrl(lean));
    await assert.rejects(run(folder, [...bun, 'use.js']), MEND);
    writeFileSync(join(folder, 'use.ts'), USE);
    for (const compiler of typescripts) {
      const check = [...tsc(compiler), '--strict', '--noEmit', '--module', 'nodenext', 'use.ts'];
      await assert.rejects(run(folder, check), MEND);
    }
  });

  it('from git names the mend under npm --ignore-scripts, however it is loaded', async () => {
    const folder = await add('npm --ignore-scripts', fileUrl(lean));
    for (const major of [20, 22, 24]) await assert.rejects(run(folder, [node(major), 'use.js']), MEND);
    const entries = Object.keys(readJson(checkout, 'package.json').exports).filter(
      (key) => !key.endsWith('.json'),
    );
    for (const entry of entries.map((key) => key.replace('.', 'steadycall'))) {
      await assert.rejects(run(folder, [node(), '-e', `require('${entry}')`]), MEND);
      const stdin = { contents: `export * from '${entry}'`, resolveDir: folder };
      await assert.rejects(
        esbuild.build({ stdin, bundle: true, write: false, logLevel: 'silent' }),
        ({ errors }) => MEND.test(errors[0].location.lineText),
      );
    }
  });
});

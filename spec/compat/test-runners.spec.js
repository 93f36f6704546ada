import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { compile, conventions, decoratorOptions } from './support/compilers.js';
import { observe, run } from './support/run.js';
import { project, writeJson } from './support/sandbox.js';
import { bin, checkout, node, versionOf } from './support/tools.js';

const TESTS_IN_SUITE = 5;

function assertAllPassed({ numPassedTests, numTotalTests }) {
  assert.deepEqual([numPassedTests, numTotalTests], [TESTS_IN_SUITE, TESTS_IN_SUITE]);
}

async function passedUnderNode(folder, major, file) {
  const { stdout } = await run(folder, [node(major), '--test', '--test-reporter=tap', file]);
  return Number(/^# pass (\d+)$/m.exec(stdout)[1]);
}

for (const convention of conventions) {
  describe(`a user's tests of a class with ${convention} decorators, under`, () => {
    const compilerOptions = { ...decoratorOptions(convention), target: 'es2022', isolatedModules: true };

    it(`Jest ${versionOf('jest')}, with ts-jest`, async () => {
      const folder = project(['runners'], ['ts-jest']);
      writeJson(folder, 'tsconfig.json', { compilerOptions: { ...compilerOptions, module: 'nodenext' } });
      const jest = {
        preset: 'ts-jest',
        moduleNameMapper: { '^(\\./.*)\\.js$': '$1' },
        cacheDirectory: '.cache',
      };
      writeJson(folder, 'package.json', { jest });
      const flags = ['--json', '--runInBand', '--no-watchman', '--testTimeout=60000'];
      assertAllPassed(await observe(folder, [node(), bin('jest'), ...flags, 'jest.test.ts']));
    });

    it(`Vitest ${versionOf('vitest')}`, async () => {
      const folder = project(['runners'], ['vitest', 'esbuild']);
      writeJson(folder, 'tsconfig.json', { compilerOptions });
      const flags = ['--reporter=json', '--testTimeout=60000'];
      const [, manualsConfig] = /^```js\n(.*?)^```/ms.exec(
        readFileSync(join(checkout, 'docs/compatibility.md'), 'utf8'),
      );
      if (convention === 'standard') writeFileSync(join(folder, 'vitest.config.js'), manualsConfig);
      assertAllPassed(await observe(folder, [node(), bin('vitest'), 'run', ...flags, 'vitest.test.ts']));
    });

    describe('node:test', () => {
      let folder;

      before(async () => {
        folder = project(['runners'], ['@types/node', 'sinon']);
        await compile(
          folder,
          ['runners/node.test.ts'],
          { ...compilerOptions, types: ['node'] },
          'typescript7',
        );
      });

      for (const major of [20, 22, 24]) {
        it(`on Node ${major}`, async () => {
          assert.equal(await passedUnderNode(folder, major, 'out/runners/node.test.js'), TESTS_IN_SUITE);
        });
      }

      it(`with the stubs and spies of sinon ${versionOf('sinon')}`, async () => {
        assert.equal(await passedUnderNode(folder, 20, 'runners/sinon.test.js'), 3);
      });
    });
  });
}

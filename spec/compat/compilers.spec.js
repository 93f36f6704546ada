import assert from 'node:assert/strict';
import { compilers, conventions, decoratorOptions } from './support/compilers.js';
import { expected } from './support/expected.js';
import { observe } from './support/run.js';
import { project, writeJson } from './support/sandbox.js';
import { bun, deno, node, versionOf } from './support/tools.js';

// These two compile TypeScript themselves, and each has a settings file of its own.
const runtimes = [
  { name: `Bun ${versionOf('bun')}`, command: bun, settings: 'tsconfig.json' },
  { name: `Deno ${versionOf('deno')}`, command: [...deno, '--sloppy-imports'], settings: 'deno.json' },
];

for (const convention of conventions) {
  describe(`${convention} decorators, compiled by`, () => {
    for (const [name, compile] of Object.entries(compilers)) {
      it(name, async () => {
        const folder = project(['decorators']);
        await compile(folder, convention);
        const seen = await observe(folder, [
          node(),
          'decorators/print.js',
          `../out/decorators/${convention}.js`,
        ]);
        assert.deepEqual(seen, expected[convention]);
      });
    }

    for (const { name, command, settings } of runtimes) {
      it(name, async () => {
        const folder = project(['decorators']);
        writeJson(folder, settings, { compilerOptions: decoratorOptions(convention) });
        const seen = await observe(folder, [...command, 'decorators/print.js', `./${convention}.ts`]);
        assert.deepEqual(seen, expected[convention]);
      });
    }
  });
}

import assert from 'node:assert/strict';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { compile, decoratorOptions } from './support/compilers.js';
import { project } from './support/sandbox.js';
import { checkout, readJson, typescripts, versionOf } from './support/tools.js';

const resolutions = {
  node16: { module: 'node16' },
  nodenext: { module: 'nodenext' },
  bundler: { module: 'preserve', moduleResolution: 'bundler' },
};

// Every pair of choices is met once, at half the cost of every triple.
const setups = [
  ['node16', 'standard', ['es2022']],
  ['node16', 'legacy', ['es2022', 'dom']],
  ['nodenext', 'standard', ['es2022', 'dom']],
  ['nodenext', 'legacy', ['es2022']],
  ['bundler', 'standard', ['es2022']],
  ['bundler', 'legacy', ['es2022', 'dom']],
];

const strictest = {
  skipLibCheck: false,
  exactOptionalPropertyTypes: true,
  noUncheckedIndexedAccess: true,
  declaration: true,
  emitDeclarationOnly: true,
};

/** Copies each type test as a CommonJS file and as an ES module, and returns their names. */
function inBothFormats(folder) {
  return readdirSync(join(folder, 'types')).flatMap((name) =>
    ['c', 'm'].map((format) => {
      const text = readFileSync(join(folder, 'types', name), 'utf8');
      const copy = name.replace(/ts$/, `${format}ts`);
      writeFileSync(join(folder, copy), text.replace('./exact.js', `./exact.${format}js`));
      return copy;
    }),
  );
}

for (const typescript of typescripts) {
  describe(`the types, under tsc ${versionOf(typescript)}`, () => {
    for (const [resolution, convention, lib] of setups) {
      it(`hold with ${resolution}, ${convention} decorators and only ${lib.join(' and ')}`, async () => {
        const folder = project(['types']);
        const options = { ...strictest, ...resolutions[resolution], ...decoratorOptions(convention), lib };
        await compile(folder, inBothFormats(folder), options, typescript);
        for (const file of ['out/exported.d.cts', 'out/exported.d.mts']) {
          assert.doesNotMatch(readFileSync(join(folder, file), 'utf8'), /node_modules|dist\/|opaque/);
        }
      });
    }

    for (const convention of ['standard', 'legacy']) {
      it(`fit an RxJS Observable, with ${convention} decorators`, async () => {
        const options = { ...decoratorOptions(convention), lib: ['es2022', 'dom'], noEmit: true };
        await compile(project(['peers'], ['rxjs']), ['peers/observables.ts'], options, typescript);
      });
    }

    it("give a fetch's key and cost a URL, with Node.js's types or the DOM's", async () => {
      for (const options of [{ types: ['node'], lib: ['es2022'] }, { lib: ['es2022', 'dom'] }]) {
        const folder = project(['peers', 'types'], ['@types/node']);
        await compile(folder, ['peers/fetch.ts'], { ...options, noEmit: true }, typescript);
      }
    });

    it('fit @types/node and the optional peers', async () => {
      const folder = project(['peers'], ['@types/node', '@opentelemetry/api', 'ioredis', 'redis']);
      await compile(
        folder,
        ['peers/peers.ts'],
        { types: ['node'], lib: ['es2022'], noEmit: true },
        typescript,
      );
    });
  });
}

describe('the types of one entry alone', () => {
  const { exports } = readJson(checkout, 'package.json');
  for (const path of Object.keys(exports).filter((path) => exports[path].types)) {
    const entry = path.replace('.', 'steadycall');
    it(`hold for ${entry}, with only es2022`, async () => {
      const folder = project([], ['@opentelemetry/api']);
      writeFileSync(join(folder, 'app.ts'), `export * from '${entry}';`);
      await compile(folder, ['app.ts'], { ...strictest, lib: ['es2022'] }, 'typescript7');
    });
  }
});

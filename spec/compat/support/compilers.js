// Each compiler turns a project's `decorators/` into `out/decorators/`, with the settings that a user would give it.
import babel from '@babel/core';
import swc from '@swc/core';
import esbuild from 'esbuild';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from './run.js';
import { writeJson } from './sandbox.js';
import { suite, tsc, typescripts, versionOf } from './tools.js';

export const conventions = ['standard', 'legacy'];

export const decoratorOptions = (convention) => ({ experimentalDecorators: convention === 'legacy' });

const sourcesFor = (convention) => ['shared', convention].map((name) => `decorators/${name}.ts`);

/** Type-checks and compiles `files` into `out/`. */
export async function compile(folder, files, options, typescript) {
  const base = { strict: true, target: 'es2022', module: 'nodenext', types: [], skipLibCheck: true };
  const compilerOptions = { ...base, rootDir: '.', outDir: 'out', ...options };
  writeJson(folder, 'tsconfig.json', { compilerOptions, files });
  await run(folder, tsc(typescript));
}

const withTsc = (typescript, options) => (folder, convention) =>
  compile(folder, sourcesFor(convention), { ...decoratorOptions(convention), ...options }, typescript);

const fileByFile = (transform) => async (folder, convention) => {
  mkdirSync(join(folder, 'out/decorators'), { recursive: true });
  for (const file of sourcesFor(convention)) {
    const { code } = await transform(join(folder, file), convention === 'legacy');
    writeFileSync(join(folder, 'out', file.replace(/ts$/, 'js')), code);
  }
};

const withSwc = fileByFile((file, legacy) =>
  swc.transformFile(file, {
    swcrc: false,
    jsc: {
      target: 'es2022',
      parser: { syntax: 'typescript', decorators: true },
      transform: legacy
        ? { legacyDecorator: true, decoratorMetadata: true }
        : { decoratorVersion: '2023-11' },
    },
  }),
);

const withBabel = fileByFile((file, legacy) =>
  babel.transformFileAsync(file, {
    cwd: suite,
    presets: ['@babel/preset-typescript'],
    plugins: legacy
      ? [
          ['@babel/plugin-proposal-decorators', { version: 'legacy' }],
          '@babel/plugin-transform-class-properties',
        ]
      : [['@babel/plugin-proposal-decorators', { version: '2023-11' }]],
  }),
);

// Bundled, so that tree-shaking gets its chance to drop something that is needed.
const withEsbuild = (folder, convention) =>
  esbuild.build({
    absWorkingDir: folder,
    entryPoints: [`decorators/${convention}.ts`],
    outdir: 'out/decorators',
    bundle: true,
    format: 'esm',
    platform: 'node',
    target: 'es2022',
    tsconfigRaw: { compilerOptions: decoratorOptions(convention) },
  });

export const compilers = {
  ...Object.fromEntries(typescripts.map((name) => [`tsc ${versionOf(name)}`, withTsc(name)])),
  // Below ES2022, fields are assigned in the constructor and #private members become WeakMaps.
  [`tsc ${versionOf('typescript')}, for ES2018`]: withTsc('typescript', {
    target: 'es2018',
    lib: ['es2022', 'dom'],
  }),
  [`esbuild ${esbuild.version}`]: withEsbuild,
  [`swc ${versionOf('@swc/core')}`]: withSwc,
  [`Babel ${babel.version}`]: withBabel,
};

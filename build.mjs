// Builds the JavaScript in dist/. The type declarations come from tsc.
import { build } from 'rolldown';

const entries = ['node', 'otel', 'redis', 'testing'];
const shared = { external: /^[^./]/, platform: 'neutral', transform: { target: 'es2022' } };

await build([
  // For bundlers: a file for each module, so that whatever is not imported stays out.
  {
    ...shared,
    input: ['lib/index.ts', ...entries.map((entry) => `lib/${entry}/index.ts`)],
    output: {
      dir: 'dist/esm',
      cleanDir: true,
      preserveModules: true,
      entryFileNames: '[name].mjs',
      sourcemap: true,
    },
  },
  // For `require` and `import` alike, so that both see one state. The core is one file, since calls
  // from one CommonJS file to another are slow.
  {
    ...shared,
    input: {
      index: 'lib/index.ts',
      ...Object.fromEntries(entries.map((entry) => [entry, `lib/${entry}/index.ts`])),
    },
    output: {
      dir: 'dist/cjs',
      cleanDir: true,
      format: 'cjs',
      strict: true,
      esModule: true,
      chunkFileNames: '[name].js',
      sourcemap: true,
      codeSplitting: {
        groups: [{ name: 'core', test: new RegExp(`lib[\\\\/](?!index|${entries.join('|')})`) }],
      },
    },
  },
]);

// Builds the JavaScript in dist/. The type declarations come from tsc.
import { writeFileSync } from 'node:fs';
import { build } from 'rolldown';

const entries = ['node', 'otel', 'redis', 'testing'];
const shared = { external: /^[^./]/, platform: 'neutral', transform: { target: 'es2022' } };

// There are no source maps, which would triple the package's size. Both builds keep the names of functions and classes,
// so stack traces read well without them. The comments that users read are in the type declarations.
const comments = { jsdoc: false, legal: false, annotation: true };

// Only bundlers read the ES modules, so those go without their layout and the names of their variables.
const compact = {
  compress: false,
  mangle: { toplevel: true, keepNames: true },
  codegen: { removeWhitespace: true },
};

// V8 keeps a script's text in memory, at two bytes for each character as soon as one character needs two.
const escapeCharacter = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
const asciiOnly = {
  name: 'ascii-only',
  generateBundle(_options, chunks) {
    for (const chunk of Object.values(chunks))
      chunk.code = chunk.code.replace(/[\u0080-\uffff]/g, escapeCharacter);
  },
};

const [, commonJs] = await build([
  // For bundlers: a file for each module, so that whatever is not imported stays out.
  {
    ...shared,
    input: ['lib/index.ts', ...entries.map((entry) => `lib/${entry}/index.ts`)],
    // Otherwise a constant that is inlined leaves a bare import, which esbuild warns its users of.
    optimization: { inlineConst: false },
    output: {
      dir: 'dist/esm',
      cleanDir: true,
      preserveModules: true,
      entryFileNames: '[name].mjs',
      comments,
      minify: compact,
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
      // V8 checks each use of a top-level `let` or `const` for being too early, which adds about 5% to a call.
      topLevelVar: true,
      esModule: true,
      chunkFileNames: '[name].js',
      comments,
      plugins: [asciiOnly],
      codeSplitting: {
        groups: [{ name: 'core', test: new RegExp(`lib[\\\\/](?!index|${entries.join('|')})`) }],
      },
    },
  },
]);

// The entry files at the top of dist/ are committed, so that an install from a git URL that ran no build can say so when
// it is imported. They share a folder with the build, so that clearing that folder from `require.cache` reloads both.
const NOT_BUILT =
  'steadycall was installed without its build. Run "npm ci && npm pack" in a clone, and install that tarball.';
const HEADER = '// Written by build.mjs.';

const commonJsEntry = (path, names) => `${HEADER}
'use strict';

// Node.js checks the names of an import before it runs this file, and would blame the name.
${names.map((name) => `exports.${name} = undefined;`).join('\n')}

try {
  module.exports = require('${path}');
} catch (error) {
  if (!String(error).includes('${path}')) throw error;
  throw new Error(
    '${NOT_BUILT}',
    { cause: error },
  );
}
`;

// A bundler quotes the line that it cannot resolve.
const moduleEntry = (path) => `${HEADER}\nexport * from '${path}'; // If missing: ${NOT_BUILT}\n`;

// tsc reads this only if it finds no dist/types. An error then quotes the type, and so the mend, at each use of a name.
const missingTypes = (names) => `${HEADER}
declare const missing: { '${NOT_BUILT}': never };

${names.map((name) => `export { missing as ${name} };`).join('\n')}
`;

for (const { name, exports } of commonJs.output.filter(({ isEntry }) => isEntry)) {
  const folder = name === 'index' ? '' : `${name}/`;
  writeFileSync(`dist/${name}.cjs`, commonJsEntry(`./cjs/${name}.js`, exports));
  writeFileSync(`dist/${name}.d.cts`, missingTypes(exports));
  writeFileSync(`dist/${name}.mjs`, moduleEntry(`./esm/${folder}index.mjs`));
}

// Bundle sizes and their limits.
import { gzipSync } from 'node:zlib';
import { buildSync } from 'esbuild';

/** What each bundle imports, and its limit in kB. */
const LIMITS = [
  ['retry', 'retry', 16],
  ['decorators', 'Retriable, CircuitMethod, RetryDefaults', 33],
  ['retriable with adaptivePolicy', 'retriable, adaptivePolicy', 45],
];

/** Bytes of a bundle that holds only `names` from the package, minified and gzipped. */
export function bundleSize(packageName, names) {
  const resolveDir = packageName === 'steadycall' ? `${import.meta.dirname}/../..` : import.meta.dirname;
  const { outputFiles } = buildSync({
    stdin: { contents: `export { ${names} } from '${packageName}';`, resolveDir },
    bundle: true,
    minify: true,
    format: 'esm',
    target: 'es2022',
    write: false,
  });
  return gzipSync(outputFiles[0].contents, { level: 9 }).length;
}

/** Rows of name, figure and limit. */
export function sizeTargets() {
  return LIMITS.map(([name, names, limit]) => [
    `${name} bundle, kB`,
    bundleSize('steadycall', names) / 1000,
    limit,
  ]);
}

// The size of a user's bundle, and of the installed package.
import { execSync } from 'node:child_process';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { buildSync } from 'esbuild';

const root = join(import.meta.dirname, '../..');

/** Bytes of a bundle that holds only `names` from the package, minified and gzipped. */
function bundleSize(packageName, names) {
  const resolveDir = packageName === 'steadycall' ? root : import.meta.dirname;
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

export function bundleSizes() {
  return {
    retry: bundleSize('steadycall', 'retry'),
    decorators: bundleSize('steadycall', 'Retriable, CircuitMethod, RetryDefaults'),
    recommended: bundleSize('steadycall', 'retriable, adaptivePolicy'),
    guardedFetch: bundleSize('steadycall', 'guardedFetch'),
    cockatiel: bundleSize(
      'cockatiel',
      'retry, circuitBreaker, timeout, wrap, handleAll, ExponentialBackoff, ConsecutiveBreaker',
    ),
    'p-retry': bundleSize('p-retry', 'default'),
  };
}

/** Bytes of all the files that an install unpacks. */
export function installedSize() {
  const listing = execSync('npm pack --dry-run --ignore-scripts --json', { cwd: root, encoding: 'utf8' });
  return JSON.parse(listing)[0].unpackedSize;
}

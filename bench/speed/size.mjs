import { gzipSync } from 'node:zlib';
import { buildSync } from 'esbuild';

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

// Where the pinned tools are.
import { existsSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';

export const suite = join(import.meta.dirname, '..');
export const checkout = join(suite, '../..');

export const installed = (...path) => join(suite, 'node_modules', ...path);
export const bin = (name) => installed('.bin', name);
export const readJson = (...path) => JSON.parse(readFileSync(join(...path), 'utf8'));
export const versionOf = (name) => readJson(installed(name, 'package.json')).version;

export function node(major = 20) {
  const name = `node${major}-${process.platform}-${process.arch}`;
  if (existsSync(installed(name))) return installed(name, 'bin/node');
  throw new Error(`${name} is not installed: run npm ci here, or add it to optionalDependencies.`);
}

/** The packages that hold a `tsc`. */
export const typescripts = ['typescript5', 'typescript', 'typescript7'];

export const tsc = (name = 'typescript') => [node(), installed(name, 'bin/tsc')];

export function chromium() {
  const found = ['chromium', 'chromium-browser', 'google-chrome']
    .flatMap((name) => process.env.PATH.split(delimiter).map((folder) => join(folder, name)))
    .find((path) => existsSync(path));
  if (found) return found;
  throw new Error('Chromium is not on PATH. Install it, on Debian with: apt-get install chromium');
}

export const bun = [bin('bun'), 'run', '--no-install'];
// A Deno cache in the project keeps the user's own out of it.
export const deno = [
  'env',
  'DENO_DIR=.deno',
  bin('deno'),
  'run',
  '--no-remote',
  '--no-prompt',
  '--allow-read',
];

// Packs the working tree and makes users' projects from the tarball, all outside the checkout.
import { cpSync, existsSync, mkdirSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { observe, run } from './run.js';
import { checkout, installed, suite } from './tools.js';

const root = realpathSync(mkdtempSync(join(tmpdir(), 'steadycall-compat-')));

/** A project with nothing but the tarball, installed by npm. */
const template = join(root, 'template');

export const tarball = { path: '', files: [] };

export function writeJson(folder, name, value) {
  writeFileSync(join(folder, name), JSON.stringify(value, null, 2));
}

export function emptyProject(folder = mkdtempSync(join(root, 'project-'))) {
  mkdirSync(folder, { recursive: true });
  writeJson(folder, 'package.json', { name: 'app', private: true, type: 'module' });
  return folder;
}

/** A copy of what a commit of everything under `path` would hold. */
export async function copyOfCheckout(path = '.') {
  const from = join(checkout, path);
  const to = mkdtempSync(join(root, 'source-'));
  const { stdout } = await run(from, ['git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard']);
  for (const file of stdout.split('\0')) {
    if (file && existsSync(join(from, file))) cpSync(join(from, file), join(to, file));
  }
  return to;
}

/** Gives `folder` the installed tarball, and links to the pinned `packages`. */
export function install(folder, packages = []) {
  cpSync(join(template, 'node_modules'), join(folder, 'node_modules'), { recursive: true });
  for (const name of packages) {
    const link = join(folder, 'node_modules', name);
    if (existsSync(link)) continue;
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(installed(name), link);
  }
  return folder;
}

export function addFixtures(folder, fixtures) {
  for (const name of fixtures) cpSync(join(suite, 'fixtures', name), join(folder, name), { recursive: true });
  return folder;
}

/** A project that holds the named folders of `fixtures/`. */
export function project(fixtures, packages) {
  return addFixtures(install(emptyProject(), packages), fixtures);
}

export const mochaHooks = {
  async beforeAll() {
    // Packing rebuilds dist/, so it is done in a copy.
    const source = await copyOfCheckout();
    symlinkSync(join(checkout, 'node_modules'), join(source, 'node_modules'));
    const [packed] = await observe(source, ['npm', 'pack', '--json', '--foreground-scripts=false']);
    tarball.path = join(source, packed.filename);
    tarball.files = packed.files.map(({ path }) => path);
    await run(emptyProject(template), ['npm', 'install', tarball.path]);
  },
  afterAll() {
    if (process.env.KEEP_PROJECTS) console.log(`The projects are in ${root}`);
    else rmSync(root, { recursive: true });
  },
};

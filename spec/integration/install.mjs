// Installs this package's clients and frameworks, unless they are up to date, and links each into the root's
// node_modules. The links let spec/services, the examples and the samples of the manual import a client by its name.
import { execSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, rmSync, statSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';

const here = import.meta.dirname;
const root = join(here, '../..');

function isUpToDate() {
  // npm writes this file at the end of every install.
  const receipt = join(here, 'node_modules/.package-lock.json');
  if (!existsSync(receipt)) return false;
  return statSync(receipt).mtimeMs >= statSync(join(here, 'package-lock.json')).mtimeMs;
}

function linkIntoRoot(name) {
  const link = join(root, 'node_modules', name);
  if (existsSync(link)) return;
  // A link whose target has gone does not count as existing, but is still in the way.
  rmSync(link, { force: true });
  mkdirSync(dirname(link), { recursive: true });
  // Windows lets anyone make a junction. Other systems ignore the type.
  symlinkSync(join(here, 'node_modules', name), link, 'junction');
}

if (!isUpToDate()) execSync('npm ci --ignore-scripts', { cwd: here, stdio: 'inherit' });

const { devDependencies } = JSON.parse(readFileSync(join(here, 'package.json'), 'utf8'));
for (const name of Object.keys(devDependencies)) linkIntoRoot(name);

import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';

export const root = join(__dirname, '../..');

export const pages = ['README.md', ...readdirSync(join(root, 'docs')).map((name) => `docs/${name}`)]
  .filter((name) => name.endsWith('.md'))
  .map((name) => ({ path: join(root, name), text: readFileSync(join(root, name), 'utf8') }));

function fileOf(page: string, index: number, code: string) {
  const [, name] = /^\/\/ ([\w.]+\.ts)\n/.exec(code) ?? [];
  return (name ? join(dirname(page), name) : `${page}.${index + 1}.mts`).replaceAll('\\', '/');
}

/** The code of each sample, by the file name in its first line, or else one that says where it stands. */
export const samples = new Map(
  pages.flatMap(({ path, text }) =>
    [...text.matchAll(/^```(?:ts|typescript)\n(.*?)^```/gms)].map(([, code = ''], index) => [
      fileOf(path, index, code),
      code,
    ]),
  ),
);

/** Runs a recipe as the manual says to, and gives what it prints. */
export async function runRecipe(name: string, env = {}) {
  const args = ['--require', 'ts-node/register', `examples/recipes/${name}.ts`];
  const options = { cwd: root, env: { ...process.env, ...env }, timeout: 50_000 };
  return (await promisify(execFile)(process.execPath, args, options)).stdout;
}

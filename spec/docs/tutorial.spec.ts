import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'chai';
import ts from 'typescript';
import { root, samples } from './manual.js';

describe('a sample that is a test', () => {
  const page = readFileSync(join(root, 'docs/tutorial.md'), 'utf8');
  let folder: string;
  before(() => {
    folder = mkdtempSync(join(tmpdir(), 'steadycall-tutorial-'));
    mkdirSync(join(folder, 'node_modules'));
    symlinkSync(root, join(folder, 'node_modules/steadycall'), 'junction');
  });
  after(() => rmSync(folder, { recursive: true }));

  /** Compiles the named samples under the tutorial's `tsconfig.json`, and runs the last with Node.js's test runner. */
  async function runTest(...names: string[]) {
    const [, tsconfig = ''] = /^```json\n(.*?)^```/ms.exec(page) ?? [];
    const { options, errors } = ts.convertCompilerOptionsFromJson(
      JSON.parse(tsconfig).compilerOptions,
      folder,
    );
    expect(errors).to.deep.equal([]);
    for (const name of names) {
      const code = samples.get(join(root, `docs/${name}.ts`).replaceAll('\\', '/')) as string;
      writeFileSync(join(folder, `${name}.js`), ts.transpile(code, options));
    }
    const args = ['--test', '--test-reporter=tap', `${names.at(-1)}.js`];
    return (await promisify(execFile)(process.execPath, args, { cwd: folder })).stdout;
  }

  it('is one of these two', () => {
    const tests = [...samples.keys()].filter((path) => path.endsWith('.test.ts'));
    expect(tests.map((path) => basename(path))).to.have.members(['users.test.ts', 'mail.test.ts']);
  });

  it('passes at the end of the tutorial', async () => {
    expect(await runTest('users', 'users.test'))
      .to.include('ok 1 - retries a 503')
      .and.include('# pass 1\n');
  });

  it('passes on the page about testing', async () => {
    expect(await runTest('mail.test'))
      .to.include('ok 1 - tries five times')
      .and.include('# pass 1\n');
  });
});

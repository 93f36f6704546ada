import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'chai';
import ts from 'typescript';
import { root, samples } from './manual.js';

describe('the tutorial', () => {
  const page = readFileSync(join(root, 'docs/tutorial.md'), 'utf8');
  let folder: string;
  before(() => {
    folder = mkdtempSync(join(tmpdir(), 'steadycall-tutorial-'));
    mkdirSync(join(folder, 'node_modules'));
    symlinkSync(root, join(folder, 'node_modules/steadycall'), 'junction');
  });
  after(() => rmSync(folder, { recursive: true }));

  it('ends with a test that passes, under its own tsconfig.json', async () => {
    const [, tsconfig = ''] = /^```json\n(.*?)^```/ms.exec(page) ?? [];
    const { options, errors } = ts.convertCompilerOptionsFromJson(
      JSON.parse(tsconfig).compilerOptions,
      folder,
    );
    expect(errors).to.deep.equal([]);
    for (const name of ['users', 'users.test']) {
      const code = samples.get(join(root, `docs/${name}.ts`).replaceAll('\\', '/')) as string;
      writeFileSync(join(folder, `${name}.js`), ts.transpile(code, options));
    }
    const args = ['--test', '--test-reporter=tap', 'users.test.js'];
    const { stdout } = await promisify(execFile)(process.execPath, args, { cwd: folder });
    expect(stdout).to.include('ok 1 - retries a 503').and.include('# pass 1\n');
  });
});

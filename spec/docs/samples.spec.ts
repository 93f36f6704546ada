import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'chai';
import ts from 'typescript';
import { root, samples } from './manual.js';

/** The names that a sample declares and does not define, and the kind of stand-in that each needs. */
function declaredIn(code: string) {
  return [...code.matchAll(/^declare (function|const) (\w+)(.*)/gm)].map(([, keyword, name, type = '']) => {
    if (keyword === 'function') return { name, kind: 'function' };
    if (type.startsWith(': string;')) return { name, kind: 'text' };
    return { name, kind: type.includes('| undefined;') ? 'optional' : 'object' };
  });
}

function scriptOf(code: string) {
  return ts.transpile(code, { target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.CommonJS });
}

/** The scripts of the samples that `code` imports, and of those that they import, by the name that is imported. */
function importsOf(code: string): Record<string, string> {
  const scripts = {};
  for (const [, name] of code.matchAll(/ from '\.\/([\w-]+)\.js'/g)) {
    const imported = samples.get(join(root, `docs/${name}.ts`).replaceAll('\\', '/')) ?? '';
    Object.assign(scripts, importsOf(imported), { [`./${name}.js`]: scriptOf(imported) });
  }
  return scripts;
}

async function runInSandbox(runs: object[]) {
  const cwd = mkdtempSync(join(tmpdir(), 'steadycall-samples-'));
  const env = { OPENAI_API_KEY: 'dummy', ANTHROPIC_API_KEY: 'dummy' };
  try {
    const running = promisify(execFile)(process.execPath, [join(__dirname, 'sandbox.cjs')], { cwd, env });
    running.child.stdin?.end(JSON.stringify(runs));
    return JSON.parse((await running).stdout);
  } finally {
    rmSync(cwd, { recursive: true });
  }
}

/** A sample's clients cannot connect, which a store reports. */
const isAboutRedis = (warning: string) => / Redis under .* failed: /.test(warning);

/** Exports are called with made-up arguments, so they may well fail, but not for a mistake in the sample. */
const isMistake = (error: string) => /^(ReferenceError|ConfigError: (?!redisStore|batch))/.test(error);

describe('a sample in the manual', () => {
  // `tutorial.spec.ts` gives the samples that are tests to a test runner.
  const runnable = [...samples].filter(([path]) => !path.endsWith('.test.ts'));
  const callsFetch = ([, code]) => /\b(fetchOrThrow|await fetch)\(/.test(code);
  const fetching = runnable.filter(callsFetch);
  let reports, reportsInOutage;

  before(async function () {
    this.timeout(120_000);
    const runOf = ([, code]) => ({
      script: scriptOf(code),
      imports: importsOf(code),
      declared: declaredIn(code),
    });
    const runsInOutage = fetching.map((sample) => ({ ...runOf(sample), isEveryHostDown: true }));
    reports = await runInSandbox([...runnable.map(runOf), ...runsInOutage]);
    reportsInOutage = reports.slice(runnable.length);
  });

  it('is found', () => expect(fetching.length).to.be.above(9));

  runnable.forEach(([path, code], index) => {
    it(`runs with no warning, and prints what it says: ${relative(root, path)}`, () => {
      const { errors, errorsOfExports, warnings, printed } = reports[index];
      expect([...errors, ...errorsOfExports.filter(isMistake)].join('\n')).to.equal('');
      expect(warnings.filter((warning) => !isAboutRedis(warning)).join('\n')).to.equal('');
      // A comment that begins with `=>` gives a line that the sample must print.
      const promised = [...code.matchAll(/\/\/ => (.*)/g)].map(([, line]) => line);
      if (promised.length > 0) expect(printed).to.deep.equal(promised);
    });
  });

  fetching.forEach(([path], index) => {
    it(`takes no 503 for a success, and passes a signal on: ${relative(root, path)}`, () => {
      const { events, requests } = reportsInOutage[index];
      expect(events).to.include('give-up').and.not.include('success');
      expect(requests).to.deep.include({ hasSignal: true }).and.not.deep.include({ hasSignal: false });
    });
  });
});

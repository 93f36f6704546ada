import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import ts from 'typescript';

const root = join(__dirname, '..');
const pages = ['README.md', ...readdirSync(join(root, 'docs')).map((name) => `docs/${name}`)]
  .filter((name) => name.endsWith('.md'))
  .map((name) => ({ path: join(root, name), text: readFileSync(join(root, name), 'utf8') }));

describe('the manual', () => {
  const samples = new Map(
    pages.flatMap(({ path, text }) =>
      [...text.matchAll(/^```(?:ts|typescript)\n(.*?)^```/gms)].map(([, code], index) => [
        `${path}.${index + 1}.mts`.replaceAll('\\', '/'),
        code,
      ]),
    ),
  );

  for (const experimentalDecorators of [false, true]) {
    it(`has samples that compile, with experimentalDecorators ${experimentalDecorators ? 'on' : 'off'}`, () => {
      const options = {
        strict: true,
        skipLibCheck: true,
        experimentalDecorators,
        target: ts.ScriptTarget.ES2023,
        module: ts.ModuleKind.NodeNext,
        lib: ['lib.es2023.d.ts'],
        types: ['node'],
        paths: { steadycall: [join(root, 'lib/index.ts')], 'steadycall/*': [join(root, 'lib/*/index.ts')] },
      };
      const host = ts.createCompilerHost(options);
      host.readFile = (path) => samples.get(path) ?? ts.sys.readFile(path);
      const program = ts.createProgram([...samples.keys()], options, host);
      const faults = [...samples.keys()].flatMap((path) =>
        ts.getPreEmitDiagnostics(program, program.getSourceFile(path)),
      );
      expect(samples.size).to.be.above(10);
      expect(ts.formatDiagnostics(faults, host)).to.equal('');
    }).timeout(120_000);
  }

  it('links only to files that exist', () => {
    const targets = pages.flatMap(({ path, text }) =>
      [...text.matchAll(/\]\((?!https?:|#)([^)#\s]+)/g)].map(([, link = '']) => join(dirname(path), link)),
    );
    expect(targets.length).to.be.above(10);
    expect(targets.filter((target) => !existsSync(target))).to.deep.equal([]);
  });
});

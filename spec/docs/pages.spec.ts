import { existsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { expect } from 'chai';
import ts from 'typescript';
import { pages, root, samples } from './manual.js';

describe('the manual', () => {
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
      host.fileExists = (path) => samples.has(path) || ts.sys.fileExists(path);
      const program = ts.createProgram([...samples.keys()], options, host);
      const faults = [...samples.keys()].flatMap((path) =>
        ts.getPreEmitDiagnostics(program, program.getSourceFile(path)),
      );
      expect(samples.size).to.be.above(10);
      expect(ts.formatDiagnostics(faults, host)).to.equal('');
    }).timeout(120_000);
  }

  it('has every page in the README and in the index', () => {
    const names = pages.map(({ path }) => basename(path)).filter((name) => name !== 'README.md');
    const unlistedIn = (file, folder) => {
      const page = pages.find(({ path }) => path === join(root, file));
      return names.filter((name) => !page?.text.includes(`](${folder}${name})`));
    };
    expect(unlistedIn('README.md', 'docs/')).to.deep.equal([]);
    expect(unlistedIn('docs/README.md', '')).to.deep.equal([]);
  });

  it('links only to files that exist', () => {
    const targets = pages.flatMap(({ path, text }) =>
      [...text.matchAll(/\]\((?!https?:|#)([^)#\s]+)/g)].map(([, link = '']) => join(dirname(path), link)),
    );
    expect(targets.length).to.be.above(10);
    expect(targets.filter((target) => !existsSync(target))).to.deep.equal([]);
  });

  it('links only to headings that exist', () => {
    const anchorOf = (heading) =>
      heading
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-');
    const anchors = pages.flatMap(({ path, text }) =>
      [...text.matchAll(/^#+ (.*)/gm)].map(([, heading]) => `${path}#${anchorOf(heading)}`),
    );
    const broken = pages.flatMap(({ path, text }) =>
      [...text.matchAll(/\]\(((?:\.\.\/|docs\/)?[\w-]+\.md)?(#[^)]+)\)/g)]
        .filter(([, page, anchor]) => !anchors.includes((page ? join(dirname(path), page) : path) + anchor))
        .map(([link]) => `${basename(path)}: ${link}`),
    );
    expect(anchors.length).to.be.above(100);
    expect(broken).to.deep.equal([]);
  });
});

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import ts from 'typescript';
import { root } from './manual.js';

const read = (page: string) => readFileSync(join(root, 'docs', page), 'utf8');

/** The code of a page's samples, without their imports. */
function codeIn(text: string) {
  const code = [...text.matchAll(/^```ts\n(.*?)^```/gms)].map(([, sample]) => sample).join('\n');
  return code.replace(/^import [^;]*;/gm, '');
}

/** The cells of the table row that is about `name`. */
function rowOf(name: string, text: string) {
  const [row] = new RegExp(`^\\| \`${name}[\`(<].*`, 'm').exec(text) ?? [];
  return row
    ?.split(/(?<!\\)\|/)
    .slice(1, -1)
    .map((cell) => cell.trim());
}

describe('the reference', () => {
  const exported: { name: string; isValue: boolean }[] = [];
  /** `section` is a word of the heading under which the option must stand. */
  const options: { name: string; section: string }[] = [];

  function sectionOf(option: ts.Symbol, functionName: string) {
    const file = option.declarations?.[0]?.getSourceFile().fileName ?? '';
    if (file.endsWith('policy/options.ts') || option.name === 'circuit') return 'Policy';
    return file.endsWith('circuit/options.ts') ? 'Circuit' : functionName;
  }

  function addOptionsOf(symbol: ts.Symbol, name: string, checker: ts.TypeChecker) {
    const signatures = checker.getTypeOfSymbol(symbol).getCallSignatures();
    const parameters = signatures.flatMap((signature) => signature.parameters);
    for (const parameter of parameters.filter(({ name }) =>
      /^(options|policy|deadline|faults|clock)$/.test(name),
    )) {
      const type = checker.getApparentType(checker.getTypeOfSymbol(parameter));
      for (const member of type.isUnion() ? type.types : [type]) {
        const isOurs = ({ declarations }: ts.Symbol) =>
          declarations?.[0]?.getSourceFile().fileName.includes('node_modules') === false;
        // Members whose names begin with a tilde exist only in the types.
        const named = checker
          .getApparentType(member)
          .getProperties()
          .filter((option) => /^[a-z]/.test(option.name));
        for (const option of named.filter(isOurs))
          options.push({ name: option.name, section: sectionOf(option, name) });
      }
    }
  }

  before(function () {
    this.timeout(120_000);
    const entries = ['', 'node', 'otel', 'redis', 'testing'].map((entry) =>
      join(root, 'lib', entry, 'index.ts'),
    );
    const program = ts.createProgram(entries, {
      module: ts.ModuleKind.NodeNext,
      lib: ['lib.es2023.d.ts'],
      types: [],
    });
    const checker = program.getTypeChecker();
    for (const entry of entries) {
      const module = checker.getSymbolAtLocation(program.getSourceFile(entry) as ts.Node) as ts.Symbol;
      for (const each of checker.getExportsOfModule(module)) {
        const symbol = each.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(each) : each;
        const isValue = (symbol.flags & ts.SymbolFlags.Value) !== 0;
        exported.push({ name: each.name, isValue });
        const isNamespace = (symbol.flags & ts.SymbolFlags.ValueModule) !== 0;
        const functions = isNamespace ? checker.getExportsOfModule(symbol) : [symbol];
        // `explain()` takes what `policyOf()` gives, whose members are the options of a policy over again.
        if (isValue && each.name !== 'explain')
          for (const fn of functions) addOptionsOf(fn, each.name, checker);
      }
    }
  });

  it('has a row for every export, and a sample that uses every function, class and constant', () => {
    const page = read('api.md');
    const isUsed = (name) => new RegExp(`\\b${name}\\b`).test(codeIn(page));
    const missing = exported.filter(({ name, isValue }) => !rowOf(name, page) || (isValue && !isUsed(name)));
    expect(exported.length).to.be.above(100);
    expect(missing.map(({ name }) => name)).to.deep.equal([]);
  });

  it('gives every option its type, its default and an example', () => {
    const sections = read('options.md').split(/^## /m);
    const isDocumented = ({ name, section }) => {
      const text = sections.find((each) => new RegExp(`^.*\\b${section}\\b`).test(each)) ?? '';
      const hasFullRow = rowOf(name, text)?.filter((cell) => cell !== '').length === 4;
      return hasFullRow && new RegExp(`\\b${name}(:|,| })`).test(codeIn(text));
    };
    const describeOption = ({ name, section }) => `${section}: ${name}`;
    expect(new Set(options.map(describeOption)).size).to.be.above(100);
    expect([...new Set(options.filter((option) => !isDocumented(option)).map(describeOption))]).to.deep.equal(
      [],
    );
  });

  it('quotes only warnings that the source has, on the page for a bad day', () => {
    const files = readdirSync(join(root, 'lib'), { recursive: true, encoding: 'utf8' }).filter((name) =>
      name.endsWith('.ts'),
    );
    const source = files.map((name) => readFileSync(join(root, 'lib', name), 'utf8')).join('\n');
    const warnings =
      read('bad-day.md')
        .split(/^## Warnings/m)[1]
        ?.split('### Other lines')[0] ?? '';
    const quotes = [...warnings.matchAll(/^\| `([^`]+)`/gm)].map(([, quote = '']) => quote);
    expect(quotes.length).to.be.above(30);
    expect(quotes.filter((quote) => !source.includes(quote))).to.deep.equal([]);
  });
});

import { join } from 'node:path';
import { expect } from 'chai';
import ts from 'typescript';
import { root } from './manual.js';

const MAIN =
  `Retriable CircuitMethod RetryDefaults adaptivePolicy httpPolicy retry retriable decorate overrides configure
  currentAttempt rateLimit bulkhead cache hedge retryBudget policyFromEnv definePolicy getCircuit circuitOf giveUp
  tryAgain isTransient explain subscribe redisStore instrument skipWaits`.split(/\s+/);

describe("the editor's hover", () => {
  const hovers = new Map<string, { text: string; tags: ts.JSDocTagInfo[] }>();

  before(function () {
    this.timeout(120_000);
    const entries = ['', 'node', 'otel', 'redis', 'testing'].map((entry) =>
      join(root, 'lib', entry, 'index.ts'),
    );
    const program = ts.createProgram(entries, { module: ts.ModuleKind.NodeNext, noLib: true, types: [] });
    const checker = program.getTypeChecker();
    for (const entry of entries) {
      const module = checker.getSymbolAtLocation(program.getSourceFile(entry) as ts.Node) as ts.Symbol;
      for (const exported of checker.getExportsOfModule(module)) {
        const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
        if (!(symbol.flags & (ts.SymbolFlags.Function | ts.SymbolFlags.Class))) continue;
        const text = ts.displayPartsToString(symbol.getDocumentationComment(checker));
        hovers.set(exported.name, { text, tags: symbol.getJsDocTags(checker) });
      }
    }
  });

  it('describes every function and class', () => {
    expect([...hovers].filter(([, { text }]) => text === '').map(([name]) => name)).to.deep.equal([]);
  });

  it('shows the main ones in use, and takes no decorator in an example for a tag', () => {
    for (const name of MAIN) {
      const tags = hovers.get(name)?.tags ?? [];
      expect(
        tags.map((tag) => tag.name),
        name,
      ).to.deep.equal(['example']);
      expect(ts.displayPartsToString(tags[0]?.text), name).to.include(name);
    }
  });
});

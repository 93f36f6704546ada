// tsc declares everything that a module of lib/ exports. This removes the declarations that no entry leads to.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { resolve, sep } from 'node:path';
import ts from 'typescript';

const FOLDER = resolve('dist/types');

const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));
const entries = Object.values(exports).flatMap(({ types }) => types ?? []);
const program = ts.createProgram(entries, { module: ts.ModuleKind.NodeNext, noLib: true, types: [] });
const checker = program.getTypeChecker();

const isOurs = (file) => resolve(file.fileName).startsWith(FOLDER + sep);

/** The top-level statements that an entry leads to. */
const reached = new Set();

function reach(statement) {
  if (reached.has(statement) || !isOurs(statement.getSourceFile())) return;
  reached.add(statement);
  followNamesIn(statement);
}

/** An import that is kept is followed as a whole, so every name in it stays declared. */
function followNamesIn(node) {
  if (!ts.isIdentifier(node)) {
    ts.forEachChild(node, followNamesIn);
    return;
  }
  let symbol = checker.getSymbolAtLocation(node);
  while (symbol) {
    for (const declaration of symbol.declarations ?? []) reachDeclaration(declaration);
    const isAlias = symbol.flags & ts.SymbolFlags.Alias;
    symbol = isAlias ? checker.getImmediateAliasedSymbol(symbol) : undefined;
  }
}

function reachDeclaration(declaration) {
  if (ts.isSourceFile(declaration)) declaration.statements.forEach(reach);
  else reach(ts.findAncestor(declaration, (node) => ts.isSourceFile(node.parent)));
}

for (const entry of entries) reachDeclaration(program.getSourceFile(entry));

for (const name of readdirSync(FOLDER, { recursive: true })) {
  if (!name.endsWith('.d.ts')) continue;
  const path = resolve(FOLDER, name);
  const statements = program.getSourceFile(path)?.statements ?? [];
  const kept = statements.filter((statement) => reached.has(statement));
  // Without `export {}`, a declaration file exports even what is not marked as exported.
  const text = `${kept.map((statement) => statement.getFullText()).join('')}\nexport {};\n`;
  if (kept.length > 0) writeFileSync(path, text.trimStart());
  else rmSync(path);
}

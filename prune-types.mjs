// tsc declares every module of lib/. This removes the declarations that no entry leads to.
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { resolve } from 'node:path';
import ts from 'typescript';

const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));
const entries = Object.values(exports).flatMap(({ types }) => types ?? []);
const program = ts.createProgram(entries, { module: ts.ModuleKind.NodeNext, noLib: true, types: [] });
const reached = new Set(program.getSourceFiles().map(({ fileName }) => resolve(fileName)));

for (const name of readdirSync('dist/types', { recursive: true })) {
  const file = resolve('dist/types', name);
  if (file.endsWith('.d.ts') && !reached.has(file)) rmSync(file);
}

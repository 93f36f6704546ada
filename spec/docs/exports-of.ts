// Runs the text of a sample as a module, against the source in lib/.
import { createRequire } from 'node:module';
import { compileFunction } from 'node:vm';
import ts from 'typescript';
import * as steadycall from '../../lib/index.js';

const compilerOptions = { target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.CommonJS };

/** Makes a `require` that gives `modules` in place of the real ones. */
export function loaderWith(modules: object = {}) {
  return (id: string) => ({ steadycall, ...modules })[id] ?? createRequire(__filename)(id);
}

/** `declared` has a value for each name that the sample only declares. */
export function exportsOf(code: string, load: (id: string) => unknown, declared: object = {}) {
  const { outputText } = ts.transpileModule(code, { compilerOptions });
  const exports: any = {}; // eslint-disable-line @typescript-eslint/no-explicit-any
  const run = compileFunction(outputText, ['exports', 'require', ...Object.keys(declared)]);
  run(exports, load, ...Object.values(declared));
  return exports;
}

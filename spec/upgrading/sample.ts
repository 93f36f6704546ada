// Runs the samples of docs/upgrading.md as they stand there.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { compileFunction } from 'node:vm';
import ts from 'typescript';
import * as steadycall from '../../lib/index.js';

const page = readFileSync(join(__dirname, '../../docs/upgrading.md'), 'utf8');

const compilerOptions = { target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.CommonJS };

/**
 * Gives the exports of the sample whose code includes `text`. `declared` has a value for each name that the sample only
 * declares, and `modules` has the modules that replace the real ones.
 */
export function runSample(text: string, declared = {}, modules = {}) {
  const samples = [...page.matchAll(/^```ts\n(.*?)^```/gms)].map(([, code = '']) => code);
  const code = samples.find((sample) => sample.includes(text));
  if (code === undefined) throw new Error(`No sample includes ${text}`);

  const { outputText } = ts.transpileModule(code, { compilerOptions });
  const load = (id: string) => ({ steadycall, ...modules })[id] ?? createRequire(__filename)(id);
  const exports: any = {}; // eslint-disable-line @typescript-eslint/no-explicit-any
  const run = compileFunction(outputText, ['exports', 'require', ...Object.keys(declared)]);
  run(exports, load, ...Object.values(declared));
  return exports;
}

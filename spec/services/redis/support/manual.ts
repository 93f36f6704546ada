// What docs/fleets.md tells operators to use, as it stands there.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';

const page = readFileSync(join(__dirname, '../../../../docs/fleets.md'), 'utf8');

const [aclParagraph = ''] = /An ACL user needs.*?(\n\n|$)/s.exec(page) ?? [];

/** As an ACL rule writes them: a subcommand follows a bar. */
export const ACL_COMMANDS = [...aclParagraph.matchAll(/`([A-Z][A-Z ]+)`/g)].map(([, command]) =>
  String(command).replace(' ', '|'),
);

const [, sample = ''] = /```ts\n((?:(?!```).)*isolatePayments.*?)```/s.exec(page) ?? [];

/** CommonJS that defines `exports.isolatePayments`. */
export const ISOLATE_SCRIPT = ts.transpile(sample, {
  module: ts.ModuleKind.CommonJS,
  target: ts.ScriptTarget.ES2022,
});

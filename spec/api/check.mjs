// Compares the public API of every entry with its committed report. With --update, rewrites the reports.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';

const root = join(import.meta.dirname, '../..');
const packageJsonFullPath = join(root, 'package.json');
const entries = Object.entries(JSON.parse(readFileSync(packageJsonFullPath, 'utf8')).exports);
const scratch = mkdtempSync(join(tmpdir(), 'steadycall-api-'));

for (const [entry, { types }] of entries.filter(([, target]) => target.types)) {
  const name = entry === '.' ? 'index' : entry.slice(2);
  const configObject = {
    projectFolder: root,
    mainEntryPointFilePath: join(root, types),
    newlineKind: 'lf',
    compiler: {
      overrideTsconfig: {
        compilerOptions: { strict: true, module: 'nodenext', target: 'es2022', types: [] },
      },
    },
    apiReport: {
      enabled: true,
      reportFileName: name,
      reportFolder: import.meta.dirname,
      reportTempFolder: scratch,
      // Types that an export only mentions are part of the promise too.
      includeForgottenExports: true,
    },
  };
  const config = ExtractorConfig.prepare({ configObject, packageJsonFullPath });
  const { succeeded } = Extractor.invoke(config, {
    localBuild: process.argv.includes('--update'),
    printApiReportDiff: true,
    messageCallback: (message) =>
      (message.handled ||= /^console-(preamble|compiler-version)/.test(message.messageId)),
  });
  // The brands of opaque types are the only members that nobody can hover over.
  const documented = !/\(undocumented\)\n(?!.*opaque)/.test(
    readFileSync(join(scratch, `${name}.api.md`), 'utf8'),
  );
  console.log(
    `${name}: ${succeeded ? 'as reported' : 'CHANGED'}${documented ? '' : '; LACKS A DOC COMMENT'}`,
  );
  if (!succeeded || !documented) process.exitCode = 1;
}
rmSync(scratch, { recursive: true });

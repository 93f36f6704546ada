import esbuild from 'esbuild';
import assert from 'node:assert/strict';
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { run } from './support/run.js';
import { project, tarball } from './support/sandbox.js';
import { bin, checkout, node, readJson, tsc } from './support/tools.js';

describe('the tarball', () => {
  let folder, unpacked;
  const read = (file) => readFileSync(join(unpacked, file), 'utf8');
  const filesLike = (pattern) => tarball.files.filter((file) => pattern.test(file));
  const bundle = (contents, options) =>
    esbuild.build({
      stdin: { contents, resolveDir: folder },
      bundle: true,
      write: false,
      metafile: true,
      ...options,
    });

  before(() => {
    folder = project([], ['@opentelemetry/api']);
    unpacked = join(folder, 'node_modules/steadycall');
  });

  it('passes publint, with not even a suggestion', async () => {
    const { stdout } = await run(folder, [node(), bin('publint'), 'run', tarball.path, '--strict']);
    assert.match(stdout, /All good/);
  });

  it('passes attw on every entry', async () => {
    const { stdout } = await run(folder, [node(), bin('attw'), tarball.path, '--no-definitely-typed']);
    assert.match(stdout, /No problems found/);
  });

  it('holds the two builds, their entries, the types, the manual with its examples, and nothing else', () => {
    const built = /^dist\/(\w+\.[cm]js|\w+\.d\.cts|cjs\/.+\.js|esm\/.+\.mjs|types\/.+\.d\.ts)$/;
    const others = tarball.files.filter((file) => !built.test(file) && !/^(docs|examples)\//.test(file));
    assert.deepEqual(others.sort(), ['LICENSE', 'README.md', 'package.json']);
  });

  it('has the entries that are committed, which are all that an install with no build gets', async () => {
    for (const file of filesLike(/^dist\/[^/]+$/))
      assert.equal(
        read(file),
        (await run(checkout, ['git', 'show', `:${file}`])).stdout,
        `Build, and add ${file}`,
      );
  });

  it('holds every file that its pages link to', () => {
    const targets = filesLike(/\.md$/).flatMap((page) =>
      [...read(page).matchAll(/(?:\]\(|^\[[\w-]+\]: )(?!https?:|#)([^)#\s]+)/gm)].map(([, link]) =>
        join(dirname(page), link),
      ),
    );
    assert.ok(targets.length > 30);
    assert.deepEqual(
      targets.filter((target) => !existsSync(join(unpacked, target))),
      [],
    );
  });

  it('holds no declaration that the entries do not reach', async () => {
    const entries = Object.values(readJson(unpacked, 'package.json').exports).flatMap(
      ({ types }) => types ?? [],
    );
    const list = [
      ...tsc('typescript7'),
      '--listFilesOnly',
      '--ignoreConfig',
      '--module',
      'nodenext',
      ...entries,
    ];
    const { stdout } = await run(unpacked, list);
    const unreached = filesLike(/\.d\.ts$/).filter((file) => !stdout.includes(file));
    assert.deepEqual(unreached, []);
  });

  it('takes less than 2 MB once it is installed', () => {
    const sizes = tarball.files.map((file) => statSync(join(unpacked, file)).size);
    const total = sizes.reduce((sum, size) => sum + size);
    assert.ok(total < 2_000_000, `It takes ${total} bytes.`);
  });

  it('has only ASCII in the CommonJS build, which halves the memory that its text takes', () => {
    for (const file of filesLike(/^dist\/cjs\//)) assert.doesNotMatch(read(file), /[\u0080-\uffff]/, file);
  });

  const PRINTS_STACK = 'try { currentAttempt() } catch (error) { console.log(error.stack) }';

  it('names the function in a stack trace, and a line that can be read', async () => {
    const code = `const { currentAttempt } = require('steadycall'); ${PRINTS_STACK}`;
    const { stdout } = await run(folder, [node(), '-e', code]);
    const [, file, line] = /at currentAttempt \(.+steadycall\/(.+\.js):(\d+)/.exec(stdout);
    assert.match(read(file).split('\n')[line - 1], /^\t+(if \(.+\) )?throw new ConfigError/);
  });

  it("names the function in a stack trace from a user's bundle", async () => {
    const code = `import { currentAttempt } from 'steadycall'; ${PRINTS_STACK}`;
    const { outputFiles } = await bundle(code, { format: 'esm' });
    writeFileSync(join(folder, 'bundle.mjs'), outputFiles[0].text);
    const { stdout } = await run(folder, [node(), 'bundle.mjs']);
    assert.match(stdout, /^ConfigError: .+\n +at currentAttempt /);
  });

  for (const [build, conditions] of Object.entries({ esm: ['module'], cjs: [] })) {
    it(`has a main entry with no Node.js import and no eval, in dist/${build}`, async () => {
      // On this platform a Node.js module does not resolve, which fails the build.
      const options = { platform: 'neutral', minify: true, conditions };
      const { outputFiles, metafile } = await bundle("export * from 'steadycall'", options);
      assert.ok(Object.keys(metafile.inputs).some((input) => input.includes(`dist/${build}/index`)));
      // The library asks for some modules where the runtime offers them, which is no import.
      const text = outputFiles[0].text.replaceAll(/\.getBuiltinModule\?\.\("node:\w+"\)/g, '');
      assert.deepEqual(text.match(/["'`]node:\w*|\beval\s*\(|\bFunction\s*\(/g), null);
    });
  }

  it('lets a bundler leave out what is not imported', async () => {
    const { metafile } = await bundle("export { isTransient } from 'steadycall'", { format: 'esm' });
    const kept = Object.keys(Object.values(metafile.outputs)[0].inputs).join();
    assert.match(kept, /classify\/transient/);
    assert.doesNotMatch(kept, /interceptor|decorators|reflect-metadata/);
  });
});

import esbuild from 'esbuild';
import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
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

  it('holds the two builds, their entries and maps, the types, the manual with its examples, and nothing else', () => {
    const built = /^dist\/(\w+\.[cm]js|cjs\/.+\.js(\.map)?|esm\/.+\.mjs(\.map)?|types\/.+\.d\.ts)$/;
    const others = tarball.files.filter((file) => !built.test(file) && !/^(docs|examples)\//.test(file));
    assert.deepEqual(others.sort(), ['LICENSE', 'README.md', 'package.json']);
  });

  it('has the entries that are committed, which are all that an install with no build gets', async () => {
    for (const file of filesLike(/^dist\/\w+\.[cm]js$/))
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

  it('has source maps that resolve, and that carry their sources', () => {
    const maps = filesLike(/\.m?js$/).flatMap((file) => {
      const [, url] = /^\/\/# sourceMappingURL=(.+)$/m.exec(read(file)) ?? [];
      return url ? [join(dirname(file), url)] : [];
    });
    assert.deepEqual(maps.sort(), filesLike(/\.map$/).sort());
    assert.ok(maps.includes('dist/cjs/core.js.map'));
    for (const map of maps) {
      const { sources, sourcesContent } = readJson(unpacked, map);
      for (const [index, source] of sources.entries()) {
        assert.ok(existsSync(join(checkout, dirname(map), source)), `${map} names ${source}`);
        assert.ok(sourcesContent[index], `${map} lacks the text of ${source}`);
      }
    }
  });

  it('maps a stack trace back to the line that threw', async () => {
    const code = "try { require('steadycall').currentAttempt() } catch (error) { console.log(error.stack) }";
    const { stdout } = await run(folder, [node(), '--enable-source-maps', '-e', code]);
    const [, file, line] = /steadycall\/(lib\/.+?\.ts):(\d+)/.exec(stdout);
    const { sources, sourcesContent } = readJson(unpacked, 'dist/cjs/core.js.map');
    const text = sourcesContent[sources.indexOf(`../../${file}`)];
    assert.match(text.split('\n')[line - 1], /throw new ConfigError/);
  });

  for (const [build, conditions] of Object.entries({ esm: ['module'], cjs: [] })) {
    it(`has a main entry with no Node.js import and no eval, in dist/${build}`, async () => {
      // On this platform a Node.js module does not resolve, which fails the build.
      const options = { platform: 'neutral', minify: true, conditions };
      const { outputFiles, metafile } = await bundle("export * from 'steadycall'", options);
      assert.ok(Object.keys(metafile.inputs).some((input) => input.includes(`dist/${build}/index`)));
      // `batch()` asks for this module where the runtime offers it, which is no import.
      const text = outputFiles[0].text.replace('.getBuiltinModule?.("node:async_hooks")', '');
      assert.doesNotMatch(text, /["'`]node:|\beval\s*\(|\bFunction\s*\(/);
    });
  }

  it('lets a bundler leave out what is not imported', async () => {
    const { metafile } = await bundle("export { isTransient } from 'steadycall'", { format: 'esm' });
    const kept = Object.keys(Object.values(metafile.outputs)[0].inputs).join();
    assert.match(kept, /classify\/transient/);
    assert.doesNotMatch(kept, /interceptor|decorators|reflect-metadata/);
  });
});

import esbuild from 'esbuild';
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { chromium as playwright } from 'playwright-core';
import * as vite from 'vite';
import { compile, conventions, decoratorOptions } from './support/compilers.js';
import { expected } from './support/expected.js';
import { observe } from './support/run.js';
import { project } from './support/sandbox.js';
import { bin, bun, chromium, deno, node, versionOf } from './support/tools.js';

const portable = {
  ...expected,
  timing: {
    timeout: { error: [true, 'TimeoutError', 'attempt'], signals: ['TimeoutError', 'TimeoutError'] },
    abortInAttempt: true,
    abortInWait: true,
    zeroWaits: 'a timer ran',
  },
};

const workerConfig = (date) => `
  using Workerd = import "/workerd/workerd.capnp";
  const config :Workerd.Config = (services = [(name = "main", worker = (
    modules = [(name = "worker", esModule = embed "worker.js")],
    compatibilityDate = "${date}",
  ))]);`;

describe('decorators, timeouts, aborts and zero waits, on', () => {
  let folder;

  before(async () => {
    folder = project(['decorators', 'runtimes'], ['@opentelemetry/api']);
    for (const convention of conventions) {
      const options = { ...decoratorOptions(convention), outDir: convention };
      await compile(folder, [`decorators/${convention}.ts`], options, 'typescript7');
    }
  });

  const servers = {
    ...Object.fromEntries([20, 22, 24].map((major) => [`Node ${major}`, () => [node(major)]])),
    [`Bun ${versionOf('bun')}`]: () => bun,
    [`Deno ${versionOf('deno')}`]: () => deno,
  };
  for (const [name, command] of Object.entries(servers)) {
    it(`${name}, with every entry`, async () => {
      const seen = await observe(folder, [...command(), 'runtimes/server.js']);
      assert.deepEqual(seen, { ...portable, entries: { attemptAfterAwait: 2, redisStore: 'function' } });
    });
  }

  // Only the later date has MessageChannel, which zero waits use.
  for (const date of ['2024-01-01', '2026-01-01']) {
    it(`workerd ${versionOf('workerd')}, with compatibility date ${date}`, async () => {
      await esbuild.build({
        absWorkingDir: folder,
        entryPoints: ['runtimes/worker.js'],
        outfile: 'worker.js',
        bundle: true,
        format: 'esm',
        conditions: ['workerd', 'worker', 'browser'],
      });
      writeFileSync(join(folder, 'config.capnp'), workerConfig(date));
      assert.deepEqual(await observe(folder, [bin('workerd'), 'test', 'config.capnp']), portable);
    });
  }

  describe(`Chromium, from a Vite ${vite.version} bundle`, () => {
    let server, browser;

    afterEach(async () => {
      await browser?.close();
      await server?.close();
    });

    it('under a content security policy', async () => {
      const config = { root: join(folder, 'runtimes'), configFile: false, logLevel: 'error' };
      await vite.build(config);
      server = await vite.preview({ ...config, preview: { host: '127.0.0.1', port: 0 } });
      browser = await playwright.launch({
        executablePath: chromium(),
        args: ['--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
      });
      const page = await browser.newPage();
      const errors = [];
      page.on('pageerror', (error) => errors.push(error));
      await page.goto(server.resolvedUrls.local[0], { timeout: 0 });
      const seen = await page.evaluate(() => globalThis.observed);
      assert.deepEqual(errors, []);
      assert.deepEqual(seen, portable);
    });
  });
});

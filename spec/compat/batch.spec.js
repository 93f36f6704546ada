import esbuild from 'esbuild';
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { chromium as playwright } from 'playwright-core';
import { observe } from './support/run.js';
import { project } from './support/sandbox.js';
import { bin, bun, chromium, deno, node, versionOf } from './support/tools.js';

function expected({ hasAsyncContext }) {
  const background = { atOnce: true, afterAwait: hasAsyncContext, beside: false, afterwards: false };
  return {
    background,
    throughOpenCircuit: [[2, 4, 6], 3, 3],
    stopped: [true, 'a', [{ item: 'b', index: 1, error: 'shutdown' }], true],
    tooManyFailures: 'RangeError',
    backgroundAgain: background,
  };
}

const workerConfig = (date, flags) => `
  using Workerd = import "/workerd/workerd.capnp";
  const config :Workerd.Config = (services = [
    (name = "main", worker = (
      modules = [(name = "worker", esModule = embed "bundle.js")],
      compatibilityDate = "${date}",
      compatibilityFlags = ${JSON.stringify(flags)},
    )),
  ]);`;

describe('batch, on', () => {
  let folder;

  before(() => (folder = project(['batch'])));

  const source = (code) => `import { observeBatch } from './batch/observe.js';\n${code}`;
  const print = 'console.log(JSON.stringify(await observeBatch()));';

  async function bundle(code, options) {
    const stdin = { contents: source(code), resolveDir: folder };
    await esbuild.build({ stdin, outfile: join(folder, 'bundle.js'), bundle: true, ...options });
  }

  const servers = {
    ...Object.fromEntries([20, 22, 24].map((major) => [`Node ${major}`, () => [node(major)]])),
    [`Bun ${versionOf('bun')}`]: () => bun,
    [`Deno ${versionOf('deno')}`]: () => deno,
  };
  for (const [name, command] of Object.entries(servers)) {
    it(name, async () => {
      writeFileSync(join(folder, 'main.js'), source(print));
      assert.deepEqual(await observe(folder, [...command(), 'main.js']), expected({ hasAsyncContext: true }));
    });
  }

  for (const [date, ...flags] of [
    ['2024-01-01'],
    ['2024-09-23', 'nodejs_compat'],
    ['2026-01-01', 'nodejs_compat'],
  ]) {
    it(`workerd ${versionOf('workerd')}, with ${[date, ...flags].join(' and ')}`, async () => {
      const worker = `export default { async test() { ${print} } };`;
      await bundle(worker, { format: 'esm', conditions: ['workerd', 'worker', 'browser'] });
      writeFileSync(join(folder, 'config.capnp'), workerConfig(date, flags));
      const seen = await observe(folder, [bin('workerd'), 'test', 'config.capnp']);
      assert.deepEqual(seen, expected({ hasAsyncContext: flags.length > 0 }));
    });
  }

  it('Chromium', async () => {
    await bundle('globalThis.observed = observeBatch();');
    const browser = await playwright.launch({
      executablePath: chromium(),
      args: ['--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND'],
    });
    try {
      const page = await browser.newPage();
      await page.addScriptTag({ path: join(folder, 'bundle.js') });
      const seen = JSON.parse(await page.evaluate(async () => JSON.stringify(await globalThis.observed)));
      assert.deepEqual(seen, expected({ hasAsyncContext: false }));
    } finally {
      await browser.close();
    }
  });
});

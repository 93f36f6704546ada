import esbuild from 'esbuild';
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { chromium as playwright } from 'playwright-core';
import { observe } from './support/run.js';
import { project } from './support/sandbox.js';
import { bin, bun, chromium, deno, node, versionOf } from './support/tools.js';

const expected = {
  body: { body: 'hello', length: '5' },
  request: { body: 'hello', length: '5' },
  post: 1,
  unsentPost: 2,
  moved: ['/here', true, ''],
  thrown: [true, 90_000, { retry_after: 90 }],
  timeout: 'TimeoutError',
  abortInBody: 'AbortError',
  asGlobal: { body: '' },
};

// These do not say why a request failed, so a POST cannot be known not to have been sent.
const withoutReasons = { ...expected, unsentPost: 1 };

const workerConfig = (date) => `
  using Workerd = import "/workerd/workerd.capnp";
  const config :Workerd.Config = (services = [
    (name = "main", worker = (modules = [(name = "worker", esModule = embed "bundle.js")], compatibilityDate = "${date}")),
    (name = "internet", network = (allow = ["127.0.0.1/32"])),
  ]);`;

async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

describe('guardedFetch and fetchOrThrow, on', () => {
  let folder, server, base, call;

  before(() => (folder = project(['fetch'])));

  beforeEach(async () => {
    const failed = new Set();
    server = createServer(async (request, response) => {
      const { url, headers } = request;
      const body = await text(request);
      if (url === '/') response.writeHead(200, { 'content-type': 'text/html' }).end();
      else if (url === '/moved') response.writeHead(302, { location: '/here' }).end();
      else if (url === '/stalled') response.writeHead(200, { 'content-type': 'application/json' }).write('[');
      else if (url.startsWith('/throttled')) response.writeHead(429).end('{"retry_after":90}');
      else if (url.startsWith('/flaky') && !failed.has(url) && failed.add(url)) response.writeHead(503).end();
      else if (url !== '/hang') response.end(JSON.stringify({ body, length: headers['content-length'] }));
    });
    base = await listen(server);
    const other = createServer();
    call = `observeFetch('${base}', '${await listen(other)}')`;
    other.close();
  });

  afterEach(() => server.close().closeAllConnections());

  const source = (code) => `import { observeFetch } from './fetch/observe.js';\n${code}`;

  async function bundle(code, options) {
    const stdin = { contents: source(code), resolveDir: folder };
    await esbuild.build({ stdin, outfile: join(folder, 'bundle.js'), bundle: true, ...options });
  }

  const servers = {
    ...Object.fromEntries([20, 22, 24].map((major) => [`Node ${major}`, () => [node(major)]])),
    [`Bun ${versionOf('bun')}`]: () => bun,
    [`Deno ${versionOf('deno')}`]: () => [...deno, '--allow-net=127.0.0.1'],
  };
  for (const [name, command] of Object.entries(servers)) {
    it(name, async () => {
      writeFileSync(join(folder, 'main.js'), source(`console.log(JSON.stringify(await ${call}));`));
      assert.deepEqual(await observe(folder, [...command(), 'main.js']), expected);
    });
  }

  // Only the later date has weak references.
  for (const date of ['2024-01-01', '2026-01-01']) {
    it(`workerd ${versionOf('workerd')}, with compatibility date ${date}`, async () => {
      const worker = `export default { async test() { console.log(JSON.stringify(await ${call})); } };`;
      await bundle(worker, { format: 'esm', conditions: ['workerd', 'worker', 'browser'] });
      writeFileSync(join(folder, 'config.capnp'), workerConfig(date));
      assert.deepEqual(await observe(folder, [bin('workerd'), 'test', 'config.capnp']), withoutReasons);
    });
  }

  it('Chromium, with relative URLs', async () => {
    await bundle(`globalThis.observed = ${call.replace(base, '')};`);
    const browser = await playwright.launch({
      executablePath: chromium(),
      args: ['--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
    });
    try {
      const page = await browser.newPage();
      await page.goto(base, { timeout: 0 });
      await page.addScriptTag({ path: join(folder, 'bundle.js') });
      const seen = JSON.parse(await page.evaluate(async () => JSON.stringify(await globalThis.observed)));
      assert.deepEqual(seen, { ...withoutReasons, moved: [`${base}/here`, true, ''] });
    } finally {
      await browser.close();
    }
  });
});

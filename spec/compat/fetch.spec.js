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
  likeFetch: {
    forwarded: true,
    inherited: true,
    request: true,
    requestOfBytes: true,
    requestOfBlob: true,
    requestOfForm: true,
    requestSentOn: true,
    statusText: true,
    noContent: true,
    ownBuffer: true,
  },
  abortBeforeSending: ['AbortError', true],
  after303: [1, 1],
  after307: [2, 2],
  after303ToNobody: 1,
  routineWait: 1,
  keyInUse: [2, 2],
  keptError: [false, 300_000],
  logsSecret: [true, false],
};

// Only Node.js and Bun show which redirect they have followed.
const withHiddenRedirects = { ...expected, after307: [1, 1] };

// These do not say why a request failed, so a POST cannot be known not to have been sent.
const withoutReasons = { ...withHiddenRedirects, unsentPost: 1 };

const workerConfig = (date) => `
  using Workerd = import "/workerd/workerd.capnp";
  const config :Workerd.Config = (services = [
    (name = "main", worker = (modules = [(name = "worker", esModule = embed "bundle.js")], compatibilityDate = "${date}")),
    (name = "internet", network = (allow = ["127.0.0.1/32"])),
  ]);`;

const FOREIGN_ANSWER =
  'HTTP/1.1 503 Serviço 不可用\r\nx-text: ç 不\r\ncontent-length: 2\r\nconnection: close\r\n\r\nno';

const ROUTINE_WAIT = { 'retry-after': '1', 'x-ratelimit-remaining': '19' };

/** `/303/a` redirects to `/a`, and `/303/http://…` to that address. */
function redirect(response, url) {
  const target = url.slice(5);
  const location = target.startsWith('http') ? target : `/${target}`;
  response.writeHead(Number(url.slice(1, 4)), { location }).end();
}

const echoOf = ({ method, headers }, body) => ({ method, body, headers: Object.entries(headers).sort() });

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
      else if (/^\/30\d\//.test(url)) redirect(response, url);
      else if (url === '/echo') response.end(JSON.stringify(echoOf(request, body)));
      else if (url === '/foreign') response.socket.end(FOREIGN_ANSWER);
      else if (url === '/empty') response.writeHead(204).end();
      else if (url === '/busy') response.writeHead(429).end();
      else if (url === '/forbidden') response.writeHead(403, ROUTINE_WAIT).end();
      else if (url === '/in-use') response.writeHead(409).end('key in use');
      else if (url === '/hooks/sesame') response.writeHead(404).end('x'.repeat(300_000));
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
      assert.deepEqual(
        await observe(folder, [...command(), 'main.js']),
        name.startsWith('Deno') ? withHiddenRedirects : expected,
      );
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

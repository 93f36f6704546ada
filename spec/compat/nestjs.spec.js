import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTcpServer } from 'node:net';
import { env, run } from './support/run.js';
import { copyOfCheckout, install } from './support/sandbox.js';
import { checkout, node, readJson, tsc, versionOf } from './support/tools.js';

const { dependencies, devDependencies } = readJson(checkout, 'examples/nestjs/package.json');
const pinned = Object.entries({ ...dependencies, ...devDependencies }).filter(
  ([name]) => name !== 'steadycall',
);

function listeningUrl(app) {
  return new Promise((resolve, reject) => {
    let output = '';
    for (const stream of [app.stdout, app.stderr]) {
      stream.on('data', (chunk) => {
        const [, url] = /Listening on (\S+)\n/.exec((output += chunk)) ?? [];
        if (url) resolve(url);
      });
    }
    app.on('close', () => reject(new Error(`The app ended:\n${output}`)));
  });
}

describe(`the example, on NestJS ${versionOf('@nestjs/core')}`, () => {
  let folder, requests;
  const stops = [];

  /** Starts the app anew, so that its circuits are closed. Returns a client for it. */
  async function start(settings) {
    const app = spawn(node(), ['dist/main.js'], {
      cwd: folder,
      env: { ...env, PORT: '0', API_KEY: 'key', TIMEOUT: '1m', ...settings },
    });
    const closed = once(app, 'close');
    stops.push(() => (app.kill(), closed));
    const url = await listeningUrl(app);
    return async (path, headers) => {
      const response = await fetch(url + path, { headers });
      return {
        status: response.status,
        body: await response.text(),
        retryAfter: response.headers.get('retry-after'),
      };
    };
  }

  /** Starts the app before a warehouse that `answer(n, response)` scripts, with n from 1. */
  async function startBefore(answer, settings) {
    requests = [];
    const warehouse = createServer((request, response) => answer(requests.push(request.url), response));
    await once(warehouse.listen(0, '127.0.0.1'), 'listening');
    stops.push(() => warehouse.close());
    return start({ WAREHOUSE_URL: `http://127.0.0.1:${warehouse.address().port}`, ...settings });
  }

  const succeedEvery = (nth) => (n, response) => response.writeHead(n % nth === 0 ? 200 : 502).end('7');
  const ok = { status: 200, body: '7', retryAfter: null };

  function assertRefused({ status, retryAfter }) {
    assert.equal(status, 503);
    assert.match(retryAfter, /^\d+$/);
    assert.ok(retryAfter > 0 && retryAfter <= 30, `Retry-After is ${retryAfter}`);
  }

  before(async () => {
    const packages = pinned.map(([name]) => name);
    folder = install(await copyOfCheckout('examples/nestjs'), packages);
    await run(folder, tsc());
  });

  afterEach(async () => {
    for (const stop of stops.splice(0).reverse()) await stop();
  });

  it('names the versions that are tested here', () => {
    assert.deepEqual(
      pinned,
      pinned.map(([name]) => [name, versionOf(name)]),
    );
  });

  it('answers as its README says', async () => {
    const get = await start();
    assert.equal((await get('/stock/tea')).body, '42');
    assert.equal((await get('/reports/daily/tea')).status, 403);
    assert.equal((await get('/reports/daily/tea', { 'x-api-key': 'key' })).body, '42');
    assert.equal((await get('/delivery/tea')).body, 'in 2 days');
    assert.equal((await get('/delivery/broken')).body, 'soon');
    assert.equal((await get('/stock/broken')).status, 500);
    assert.equal((await get('/stock/broken')).status, 500);
    assertRefused(await get('/stock/tea'));
  });

  it('keeps route, guard and parameters, with our decorators above, below and between', async () => {
    const get = await startBefore(succeedEvery(3));
    for (const [route, days] of Object.entries({ daily: 1, weekly: 7, monthly: 30 })) {
      assert.equal((await get(`/reports/${route}/tea`)).status, 403, route);
      assert.deepEqual(requests, []);
      assert.deepEqual(await get(`/reports/${route}/tea`, { 'x-api-key': 'key' }), ok);
      assert.deepEqual(requests.splice(0), Array(3).fill(`/report?item=tea&days=${days}`));
    }
  });

  it('retries HttpService as often as the injected settings say', async () => {
    const get = await startBefore(succeedEvery(5), { ATTEMPTS: '5' });
    assert.deepEqual(await get('/stock/tea'), ok);
    assert.equal(requests.length, 5);
  });

  it('sends a ClientProxy message again when its connection is lost', async () => {
    const messages = [];
    const courier = createTcpServer((socket) =>
      // Each message is its length, a # and JSON.
      socket.on('data', (frame) => {
        const { id, data } = JSON.parse(String(frame).replace(/^\d+#/, ''));
        if (messages.push(data) < 3) return socket.destroy();
        const reply = JSON.stringify({ id, response: 'today', isDisposed: true });
        socket.write(`${reply.length}#${reply}`);
      }),
    );
    await once(courier.listen(0, '127.0.0.1'), 'listening');
    stops.push(() => courier.close());
    const get = await start({ COURIER_PORT: String(courier.address().port) });
    assert.equal((await get('/delivery/tea')).body, 'today');
    assert.deepEqual(messages, ['tea', 'tea', 'tea']);
  });

  it(`names an open circuit in a health check, on Terminus ${versionOf('@nestjs/terminus')}`, async () => {
    const { stdout } = await run(folder, [node(), 'dist/health-check.js']);
    assert.deepEqual(stdout.trim().split('\n'), [
      '200 ok {"dependencies":{"status":"up"}}',
      '200 degraded {"dependencies":{"troubled":["warehouse is down"],"status":"degraded"}}',
    ]);
  });

  it('drops the connection of an attempt that times out', async () => {
    const dropped = [];
    const get = await startBefore((_, response) => dropped.push(once(response, 'close')), {
      ATTEMPTS: '1',
      TIMEOUT: '3s',
    });
    assert.equal((await get('/stock/tea')).status, 500);
    assert.equal((await Promise.all(dropped)).length, 1);
  });

  it('neither retries nor counts a NotFoundException', async () => {
    const get = await startBefore((_, response) => response.end('null'));
    for (let call = 0; call < 6; call++) assert.equal((await get('/stock/tea')).status, 404);
    assert.equal(requests.length, 6);
  });

  it('answers 503 with Retry-After once the circuit is open, and sends nothing on', async () => {
    const get = await startBefore(succeedEvery(Infinity), { ATTEMPTS: '5' });
    assert.equal((await get('/stock/tea')).status, 500);
    assertRefused(await get('/stock/tea'));
    assert.equal(requests.length, 5);
  });

  it("opens one circuit for all instances of a request-scoped provider, with scope: 'class'", async () => {
    const get = await startBefore(succeedEvery(Infinity));
    const currencies = ['EUR', 'JPY', 'USD'];
    for (const currency of currencies)
      assert.equal((await get('/price/tea', { 'x-currency': currency })).status, 500);
    assertRefused(await get('/price/tea'));
    assert.deepEqual(
      requests,
      currencies.map((currency) => `/price?item=tea&currency=${currency}`),
    );
  });
});

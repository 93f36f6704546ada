// Run by soak.spec.ts, with --expose-gc. Calls a faulty server on loopback through every feature at once,
// and prints what is left behind.
const { getEventListeners, once } = require('node:events');
const http = require('node:http');
const { setTimeout: sleep } = require('node:timers/promises');
const steadycall = require('steadycall');
const { enableAsyncContext } = require('steadycall/node');
const { seedRandom, useClock } = require('steadycall/testing');

const { CircuitMethod, Retriable, RetryDefaults, bulkhead, currentAttempt, decorate } = steadycall;
const { hedge, httpPolicy, overrides, retry } = steadycall;

const WORKERS = 24;
const WARM_UP = { calls: 1500, ms: 3000 };
const SOAK = { calls: 2000, ms: 3000 };
const LIMIT = 16;

const FAULTS = {
  busy: (response) => response.writeHead(503).end('busy'),
  missing: (response) => response.writeHead(404).end('missing'),
  reset: (response) => response.destroy(),
  cut: (response) =>
    response.writeHead(200, { 'content-length': 99 }).write('half', () => response.destroy()),
};
const faultNames = Object.keys(FAULTS);

const report = { calls: 0, finished: 0, wrongAnswers: 0, peak: 0, faults: {}, endings: {}, surprises: [] };
const count = (counts, name) => (counts[name] = (counts[name] ?? 0) + 1);
for (const event of ['unhandledRejection', 'warning']) {
  process.on(event, (surprise) => report.surprises.push(String(surprise)));
}

const timers = new Set();
useClock({
  now: () => performance.now(),
  setTimeout(callback, ms) {
    const timer = setTimeout(() => (timers.delete(timer), callback()), ms);
    timers.add(timer);
    return timer;
  },
  clearTimeout: (timer) => (timers.delete(timer), clearTimeout(timer)),
});
seedRandom(1);
enableAsyncContext();

let requests = 0;
const sockets = new Set();
const server = http.createServer((request, response) => {
  if (request.url.startsWith('/hung/')) return count(report.faults, 'hang');
  // Every fifth request meets a fault, and so does each to the host that is down.
  const turn = ++requests % 5 === 0 ? faultNames[(requests / 5) % faultNames.length] : undefined;
  const fault = request.url.startsWith('/down/') ? 'busy' : turn;
  if (fault === undefined) return response.end(request.url);
  count(report.faults, fault);
  return FAULTS[fault](response);
});
server.on('connection', (socket) => sockets.add(socket.on('close', () => sockets.delete(socket))));

const agent = new http.Agent({ keepAlive: true });
let running = 0;

async function get(path, signal) {
  const response = await new Promise((resolve, reject) => {
    http
      .get({ host: '127.0.0.1', port: server.address().port, path, agent, signal }, resolve)
      .on('error', reject);
  });
  let body = '';
  for await (const chunk of response) body += chunk;
  if (response.statusCode === 200) return body;
  throw Object.assign(new Error(body), { status: response.statusCode });
}

class Client {
  async get(host, { id }) {
    report.peak = Math.max(report.peak, ++running);
    try {
      return await get(`/${host}/${id}`, currentAttempt().signal);
    } finally {
      running--;
    }
  }
}
const shutdown = new AbortController();
RetryDefaults(
  httpPolicy({
    within: '10s',
    backoff: 2,
    bulkhead: bulkhead({ limit: LIMIT, queue: 7 }),
    signal: shutdown.signal,
    circuit: { trip: 8, resetAfter: 50 },
    onFinally: () => report.finished++,
  }),
)(Client);
decorate(Client, { get: [Retriable(), CircuitMethod({ key: (host) => host, maxKeys: 30 })] });
const client = new Client();

let payloads = [];

function call(host, id, options = {}) {
  report.calls++;
  const payload = { id };
  payloads.push(new WeakRef(payload));
  // Only calls that are sure to hang have a short timeout, so that a busy machine changes no ending.
  return client.get(host, payload, overrides({ ...options, timeout: host === 'hung' ? 30 : undefined }));
}

function callAndCancel(host, id) {
  const controller = new AbortController();
  setImmediate(() => controller.abort());
  return call(host, id, { signal: controller.signal });
}

const STYLES = [
  call,
  call,
  callAndCancel,
  (host, id) => hedge(({ signal }) => call(host, id, { signal }), { after: 20, signal: shutdown.signal }),
  (host, id) => retry(() => sleep(1).then(() => call(host, id)), { propagate: true, backoff: 1 }),
];

let ids = 0;

async function work(lastId, deadline) {
  while (ids < lastId && performance.now() < deadline) {
    const id = ++ids;
    const host = ['down', 'hung'][id % 23] ?? `host-${id % 50}`;
    try {
      if ((await STYLES[id % STYLES.length](host, id)) !== `/${host}/${id}`) report.wrongAnswers++;
      count(report.endings, 'success');
    } catch (error) {
      count(report.endings, error.status ?? (error.name === 'Error' ? error.code : error.name));
      // A refusal is instant, so without a wait one worker would use up all the calls.
      await sleep(1);
    }
  }
}

async function waitUntil(condition) {
  for (let turn = 0; turn < 200 && !condition(); turn++) await sleep(10);
}

async function heapAfter({ calls, ms }) {
  const [lastId, deadline] = [ids + calls, performance.now() + ms];
  await Promise.all(Array.from({ length: WORKERS }, () => work(lastId, deadline)));
  await waitUntil(() => running === 0);
  report.timers = timers.size;
  // Only idle sockets are closed here, so one that an attempt still holds stays open, and is reported.
  for (const socket of Object.values(agent.freeSockets).flat()) socket.destroy();
  await waitUntil(() => sockets.size === 0);
  globalThis.gc();
  report.retained = payloads.filter((payload) => payload.deref()).length;
  payloads = [];
  await sleep(1);
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

async function main() {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const before = await heapAfter(WARM_UP);
  const growth = (await heapAfter(SOAK)) - before;
  const listeners = getEventListeners(shutdown.signal, 'abort').length;
  console.log(JSON.stringify({ ...report, growth, listeners, running, sockets: sockets.size, limit: LIMIT }));
  server.close();
}

void main();

import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { expect } from 'chai';
import { Client } from 'pg';
import { sleep } from '../support/index.js';
import { freePort, startPostgres } from './postgres-server.js';

const root = join(__dirname, '../..');
const WITHIN = 1500;

async function until(what: string, isTrue: () => unknown, limit = 30_000) {
  const giveUpAt = performance.now() + limit;
  while (!(await isTrue())) {
    if (performance.now() > giveUpAt) expect.fail(`Waited ${limit} ms for ${what}`);
    await sleep(50);
  }
}

describe('the checkout example', function () {
  this.timeout(180_000);
  const children = new Set<ChildProcess>();
  let postgres: Awaited<ReturnType<typeof startPostgres>>;
  let database: Client;
  let stock: Awaited<ReturnType<typeof startDependency>>;
  let payments: typeof stock;
  let shop: Awaited<ReturnType<typeof startShop>>;

  /** Runs a file of the example in a process of its own, until the file has printed its addresses. */
  async function start(file: string, args: string[], env: object = {}) {
    const project = { TS_NODE_PROJECT: 'examples/checkout/tsconfig.json' };
    const child = spawn(process.execPath, ['-r', 'ts-node/register', `examples/checkout/${file}`, ...args], {
      cwd: root,
      env: { ...process.env, ...project, ...env },
    });
    children.add(child);
    const exited = once(child, 'exit').finally(() => children.delete(child));
    let output = '';
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (data) => (output += data));
    await until(`${file} to start`, () => / at http.*\n/.test(output) || !children.has(child), 90_000);
    expect(child.exitCode, output).to.equal(null);
    const [url = '', adminUrl = ''] = output.match(/http:\/\/127\.0\.0\.1:\d+/g) ?? [];
    return { child, exited, url, adminUrl, output: () => output };
  }

  const startDependency = (port: number) => start('dependency.ts', [String(port)]);

  function startShop(framework: string) {
    return start('main.ts', [], {
      FRAMEWORK: framework,
      PORT: 0,
      ADMIN_PORT: 0,
      REQUEST_WITHIN: `${WITHIN}ms`,
      STOCK_URL: stock.url,
      PAYMENTS_URL: payments.url,
      DATABASE_URL: `postgres://postgres@127.0.0.1:${postgres.connection.port}/postgres`,
    });
  }

  const json = (body: unknown) => ({
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(body),
  });

  async function order(signal?: AbortSignal) {
    const startedAt = performance.now();
    const response = await fetch(`${shop.url}/orders`, { method: 'POST', ...json({ item: 'tea' }), signal });
    const body = await response.text();
    const orderId = response.ok ? JSON.parse(body).orderId : undefined;
    return {
      status: response.status,
      retryAfter: response.headers.get('retry-after'),
      orderId,
      took: performance.now() - startedAt,
    };
  }

  const getJson = async (url: string) => JSON.parse(await (await fetch(url)).text());
  const health = () => getJson(`${shop.url}/health`);
  const admin = (method: string, path: string, body?: object) =>
    fetch(`${shop.adminUrl}/admin/${path}`, { method, ...(body && json(body)) });
  const countOf = (text: string) => shop.output().split(text).length - 1;
  const allIsUndone = () => countOf('Undoing order') === countOf('Undid order');
  const savedOrders = async () => (await database.query('SELECT id FROM orders')).rows.map(({ id }) => id);

  async function chargedOrders() {
    const charges = Object.entries(await getJson(payments.url));
    return charges.filter(([, state]) => state === 'made').map(([path]) => path.replace('/charges/', ''));
  }

  /** Holds every INSERT of the shop up, until the function that it gives is called. */
  async function lockOrders() {
    const locker = new Client(postgres.connection);
    await locker.connect();
    await locker.query('BEGIN; LOCK TABLE orders');
    return () => locker.end();
  }

  async function blockedInserts() {
    const { rowCount } = await database.query(
      "SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND query LIKE 'INSERT%'",
    );
    return rowCount;
  }

  /** A process that has only just started may need more than the deadline for its first order. */
  const warmUp = () => until('a first order', async () => (await order()).status === 201);

  before(async () => {
    postgres = await startPostgres();
    database = new Client(postgres.connection);
    await database.connect();
    [stock, payments] = await Promise.all([startDependency(0), freePort().then(startDependency)]);
  });

  after(async () => {
    for (const child of children) child.kill('SIGKILL');
    await database.end();
    postgres.stop();
  });

  for (const framework of ['express', 'fastify', 'nestjs']) {
    describe(`on ${framework}`, () => {
      before(async () => {
        shop = await startShop(framework);
        await warmUp();
      });
      afterEach(() => void payments.child.kill('SIGCONT'));
      after(() => void shop.child.kill('SIGKILL'));

      it('charges and saves an order, and says that all is well', async () => {
        const { status, orderId } = await order();
        expect(status).to.equal(201);
        expect(await savedOrders()).to.include(orderId);
        expect(await chargedOrders()).to.include(orderId);
        expect(await health()).to.deep.equal({ status: 'ok', dependencies: [] });
        expect((await fetch(`${shop.url}/orders`, { method: 'POST', ...json({}) })).status).to.equal(400);
      });

      it('answers 504 at the deadline, and refunds afterwards', async () => {
        const undone = countOf('Undid order');
        payments.child.kill('SIGSTOP');
        const { status, took } = await order();
        expect(status).to.equal(504);
        expect(took).to.be.within(WITHIN - 10, 9000);
        payments.child.kill('SIGCONT');
        await until('the refund', () => countOf('Undid order') > undone);
        expect(await chargedOrders()).to.have.members(await savedOrders());
      });

      it('cancels its calls when the client goes away', async () => {
        const unlock = await lockOrders();
        const client = new AbortController();
        const leaving = order(client.signal).catch(() => 'left');
        await until('the INSERT', blockedInserts);
        client.abort();
        expect(await leaving).to.equal('left');
        await until('the cancellation', () => countOf('Orders.save gave up after 1 attempt (cancelled)'));
        await unlock();
        await until('the refund', () => countOf('Undoing order') > 0 && allIsUndone());
        expect(await chargedOrders()).to.have.members(await savedOrders());
      });

      it('has PostgreSQL stop a statement when the time is up', async () => {
        const unlock = await lockOrders();
        const answer = order();
        await until('the INSERT', blockedInserts);
        expect((await answer).status).to.equal(504);
        // The lock is still held, and the statement's own limit would be 10 s.
        await until('the INSERT to be stopped', async () => (await blockedInserts()) === 0, 4000);
        await unlock();
        await until('the refund', allIsUndone);
        expect(await chargedOrders()).to.have.members(await savedOrders());
      });

      it('answers 503 with Retry-After while a dependency is isolated', async () => {
        await warmUp();
        const undoing = countOf('Undoing order');
        expect((await admin('PUT', 'isolations/Payments.charge')).status).to.equal(204);
        expect(await order()).to.include({ status: 503, retryAfter: '5' });
        expect((await health()).dependencies[0]).to.include({ name: 'Payments.charge', state: 'isolated' });
        expect((await admin('DELETE', 'isolations/Payments.charge')).status).to.equal(204);
        expect((await order()).status).to.equal(201);
        expect(countOf('Undoing order'), 'a charge that was never sent needs no refund').to.equal(undoing);
      });

      it('takes a forced policy, and says what is wrong with a bad one', async () => {
        const refused = await admin('PUT', 'policies/Payments.charge', { timeout: '200' });
        expect([refused.status, await refused.text()].join()).to.match(/^400,.*add a unit/);
        await admin('PUT', 'policies/Payments.charge', { timeout: '200ms', attempts: 1 });
        payments.child.kill('SIGSTOP');
        expect((await order()).status).to.equal(504);
        await until('the log line', () => countOf('Payments.charge timed out after 200ms'));
        await admin('DELETE', 'policies/Payments.charge');
      });

      it('answers the requests under way and finishes its refunds on SIGTERM, and then exits', async () => {
        await warmUp();
        const reservations = async () => Object.keys(await getJson(stock.url)).length;
        const reserved = await reservations();
        payments.child.kill('SIGSTOP');
        const underWay = order();
        await until('the reservation', async () => (await reservations()) > reserved);
        shop.child.kill('SIGTERM');
        expect((await underWay).status).to.equal(504);
        await until('the port to close', () =>
          health().then(
            () => false,
            () => true,
          ),
        );
        expect(shop.child.exitCode, 'while a refund is pending').to.equal(null);
        payments.child.kill('SIGCONT');
        expect(await shop.exited).to.deep.equal([0, null]);
        expect(await chargedOrders()).to.have.members(await savedOrders());
      });
    });
  }

  describe('under steady traffic', () => {
    it('stays steady while a dependency hangs, dies and comes back', async () => {
      shop = await startShop('express');
      await warmUp();
      let phase = 'well';
      const answers: { phase: string; answer: ReturnType<typeof order> }[] = [];
      const polls: { phase: string; report: Awaited<ReturnType<typeof health>> }[] = [];
      const traffic = setInterval(() => answers.push({ phase, answer: order() }), 100);
      async function poll() {
        const report = await health();
        polls.push({ phase, report });
        return report.status;
      }
      async function spend(name: string, ms: number) {
        phase = name;
        const endsAt = performance.now() + ms;
        await until(name, async () => (await poll(), performance.now() > endsAt));
      }

      try {
        await spend('well', 2000);
        phase = 'beginning to hang';
        await sleep(WITHIN);
        payments.child.kill('SIGSTOP');
        await until('health to notice', async () => (await poll()) === 'degraded', 15_000);
        await spend('hung', 8000);
        payments.child.kill('SIGKILL');
        await payments.exited;
        await spend('dead', 12_000);
        await spend('about to come back', WITHIN);
        phase = 'coming back';
        payments = await startDependency(Number(new URL(payments.url).port));
        await until('health to clear', async () => (await poll()) === 'ok' && (await order()).status === 201);
        await until('the refunds', allIsUndone, 60_000);
        await spend('back', 3000);
      } finally {
        clearInterval(traffic);
      }

      const answersIn = (name: string) =>
        Promise.all(answers.filter(({ phase }) => phase === name).map(({ answer }) => answer));
      const reportsIn = (...names: string[]) =>
        polls.filter(({ phase }) => names.includes(phase)).map(({ report }) => report);
      const distinct = (values: unknown[]) => [...new Set(values)];

      for (const name of ['well', 'back']) {
        expect(distinct((await answersIn(name)).map(({ status }) => status)), name).to.deep.equal([201]);
        expect(distinct(reportsIn(name).map(({ status }) => status)), name).to.deep.equal(['ok']);
      }
      for (const name of ['hung', 'dead']) {
        const seen = await answersIn(name);
        expect(seen.length, name).to.be.above(20);
        for (const { status, retryAfter, took } of seen) {
          expect(status, name).to.be.oneOf([502, 503, 504]);
          expect(Number(retryAfter) >= 1, `Retry-After on a ${status}`).to.equal(status === 503);
          expect(took, 'far below the timeout of an attempt').to.be.below(WITHIN + 3000);
        }
      }
      expect((await answersIn('dead')).map(({ status }) => status)).to.include(503);

      const listed = reportsIn('hung', 'dead').map(({ dependencies }) =>
        dependencies.map(({ name, state, since }) => `${name} ${state} ${since}`).join(),
      );
      expect(distinct(listed)).to.have.length(1);
      expect(listed[0]).to.match(/^Payments down [^,]+$/);
      expect(reportsIn('dead').at(-1).dependencies[0].error).to.equal('ECONNREFUSED');

      await Promise.all(answers.map(({ answer }) => answer));
      await until('the refunds', allIsUndone);
      expect(await savedOrders()).to.include.members(await chargedOrders());
    });
  });
});

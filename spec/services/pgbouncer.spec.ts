import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { Client, Pool } from 'pg';
import { adaptivePolicy, batch, isTransient, retriable } from '../../lib/index.js';
import { rejection } from '../support/index.js';
import { findProgram, startDaemon } from './daemon.js';
import { freePort, serverOwner, startPostgres } from './postgres-server.js';

describe('PgBouncer', () => {
  let postgres: Awaited<ReturnType<typeof startPostgres>>;
  const cleanUps: (() => unknown)[] = [];
  before(async () => (postgres = await startPostgres()));
  after(() => postgres.stop());
  afterEach(async () => {
    for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
  });

  async function startPgBouncer(settings, serverPort = postgres.connection.port) {
    const port = await freePort();
    const folder = mkdtempSync(join(tmpdir(), 'steadycall-pgbouncer-'));
    cleanUps.push(() => rmSync(folder, { recursive: true }));
    chmodSync(folder, 0o755);
    const lines = Object.entries({
      listen_addr: '127.0.0.1',
      listen_port: port,
      unix_socket_dir: '',
      auth_type: 'any',
      pool_mode: 'transaction',
      ...settings,
    }).map(([name, value]) => `${name} = ${String(value)}`);
    const database = `postgres = host=127.0.0.1 port=${serverPort} user=postgres`;
    const file = join(folder, 'pgbouncer.ini');
    writeFileSync(file, ['[databases]', database, '[pgbouncer]', ...lines].join('\n'));
    cleanUps.push(await startDaemon(findProgram('pgbouncer', 'pgbouncer'), [file], port, serverOwner()));
    return { ...postgres.connection, port };
  }

  async function connectTo(connection) {
    const client = new Client(connection).on('error', () => undefined);
    cleanUps.push(() => client.end());
    await client.connect();
    return client;
  }

  /** Runs a job through a pool of 20, and gives the messages that its attempts failed with. */
  async function runJob(connection, items, seconds) {
    const pool = new Pool({ ...connection, max: 20 }).on('error', () => undefined);
    cleanUps.push(() => pool.end());
    const met = new Set<string>();
    const policy = adaptivePolicy({ onError: ({ error }) => void met.add((error as Error).message) });
    const query = retriable(async () => pool.query('SELECT pg_sleep($1)', [seconds]), policy);
    const { results, failures } = await batch(Array(items).keys(), () => query());
    expect(failures).to.deep.equal([]);
    expect(results).to.have.length(items);
    return [...met];
  }

  it('costs a job no item at max_client_conn', async () => {
    const met = await runJob(await startPgBouncer({ max_client_conn: 10 }), 100, 0.1);
    expect(met).to.include('no more connections allowed (max_client_conn)');
  });

  it('costs a job no item at query_wait_timeout', async () => {
    const connection = await startPgBouncer({ default_pool_size: 1, query_wait_timeout: 0.2 });
    expect(await runJob(connection, 20, 0.3)).to.include('query_wait_timeout');
  });

  function expectVerdict(error, wording, isExpectedTransient) {
    expect(error.code).to.equal('08P01');
    expect(error.message).to.match(wording);
    expect(isTransient(error), error.message).to.equal(isExpectedTransient);
  }

  it('is worth another try after its query_timeout', async () => {
    const client = await connectTo(await startPgBouncer({ query_timeout: 0.2 }));
    expectVerdict(await rejection(client.query('SELECT pg_sleep(5)')), /query.timeout/, true);
  });

  it('is worth another try while its server is down', async () => {
    const connection = await startPgBouncer({ client_login_timeout: 0.5 }, await freePort());
    const wording = /server down|login has been failing|connect failed/;
    expectVerdict(await rejection(connectTo(connection)), wording, true);
    expectVerdict(await rejection(connectTo(connection)), wording, true);
  });

  it('is worth another try while an operator has disabled or killed the database', async () => {
    const connection = await startPgBouncer({ admin_users: 'postgres' });
    const admin = await connectTo({ ...connection, database: 'pgbouncer' });
    const client = await connectTo(connection);
    await admin.query('DISABLE postgres');
    expectVerdict(await rejection(connectTo(connection)), /disabled/, true);
    const cutOff = rejection(client.query('SELECT pg_sleep(5)'));
    await admin.query('KILL postgres');
    expectVerdict(await cutOff, /database removed/, true);
  });

  it('is not worth another try for a mistake, which has the same code', async () => {
    const connection = await startPgBouncer({ pool_mode: 'statement' });
    expectVerdict(
      await rejection(connectTo({ ...connection, database: 'other' })),
      /no such database|config error/,
      false,
    );
    const client = await connectTo(connection);
    expectVerdict(await rejection(client.query('SELECT $1::int', [1, 2])), /bind message supplies/, false);
    expectVerdict(await rejection(client.query('BEGIN')), /not allowed in statement pooling/, false);
  });
});

import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { createConnection, createPool, type Connection } from 'mysql2/promise';
import { isThrottling } from '../../lib/classify/throttling.js';
import { adaptivePolicy, batch, isTransient, retriable } from '../../lib/index.js';
import { rejection } from '../support/index.js';
import { findProgram, startDaemon } from './daemon.js';
import { freePort } from './postgres-server.js';

describe('MariaDB', () => {
  let folder: string;
  let port: number;
  let stopServer: Awaited<ReturnType<typeof startDaemon>> | undefined;
  const opened: { end(): Promise<void> }[] = [];

  const commonArgs = () => [
    '--no-defaults',
    `--datadir=${join(folder, 'data')}`,
    `--user=${userInfo().username}`,
    '--innodb-log-file-size=8M',
    '--skip-name-resolve',
  ];

  async function startServer() {
    const args = [...commonArgs(), '--bind-address=127.0.0.1', `--port=${port}`, `--socket=${folder}/socket`];
    stopServer = await startDaemon(findProgram('mariadbd', 'mariadb-server'), args, port);
  }

  before(async () => {
    folder = mkdtempSync(join(tmpdir(), 'steadycall-mariadb-'));
    port = await freePort();
    const installArgs = [...commonArgs(), '--auth-root-authentication-method=normal', '--skip-test-db'];
    execFileSync(findProgram('mariadb-install-db', 'mariadb-server'), installArgs, { stdio: 'pipe' });
    await startServer();
  });
  after(async () => {
    await stopServer?.();
    rmSync(folder, { recursive: true, force: true });
  });
  afterEach(() => Promise.allSettled(opened.splice(0).map((client) => client.end())));

  async function connectAs(user): Promise<Connection> {
    const connection = await createConnection({ host: '127.0.0.1', port, user, multipleStatements: true });
    connection.on('error', () => undefined);
    opened.push(connection);
    return connection;
  }

  async function createUser(name, limit) {
    await (await connectAs('root')).query(`CREATE USER ${name}@'127.0.0.1' WITH ${limit}`);
  }

  /** Runs 100 items through a pool of 10, and gives the codes that their attempts failed with. */
  async function runJob(user, beforeItem: (item: number) => unknown = () => undefined) {
    const pool = createPool({ host: '127.0.0.1', port, user, connectionLimit: 10 });
    opened.push(pool);
    const met = new Set<unknown>();
    const policy = adaptivePolicy({ onError: ({ error }) => void met.add((error as { code: string }).code) });
    const query = retriable(async (item) => {
      beforeItem(item);
      await pool.query('SELECT SLEEP(0.1)');
    }, policy);
    const { results, failures } = await batch(Array(100).keys(), (item) => query(item), { onProgress() {} });
    expect(failures).to.deep.equal([]);
    expect(results).to.have.length(100);
    return [...met];
  }

  it('costs a job no item at MAX_USER_CONNECTIONS', async () => {
    await createUser('narrow', 'MAX_USER_CONNECTIONS 5');
    expect(await runJob('narrow')).to.include('ER_USER_LIMIT_REACHED');
  });

  it('costs a job no item when it restarts', async () => {
    let restart: Promise<void> | undefined;
    const restartOnce = (item) => item === 30 && (restart ??= stopServer?.('SIGTERM').then(startServer));
    expect(await runJob('root', restartOnce).finally(() => restart)).to.include('ECONNREFUSED');
  });

  it('throttles an account that has used up its quota for the hour', async () => {
    await createUser('few_queries', 'MAX_QUERIES_PER_HOUR 1');
    await createUser('few_logins', 'MAX_CONNECTIONS_PER_HOUR 1');
    const connection = await connectAs('few_queries');
    await connection.query('SELECT 1');
    await connectAs('few_logins');
    for (const error of [
      await rejection(connection.query('SELECT 1')),
      await rejection(connectAs('few_logins')),
    ]) {
      expect([error.code, isThrottling(error)]).to.deep.equal(['ER_USER_LIMIT_REACHED', true]);
    }
  });

  it('is worth another try after a statement timed out or its connection was killed', async () => {
    const connection = await connectAs('root');
    const slow =
      'SET STATEMENT max_statement_time=0.05 FOR SELECT COUNT(*) FROM mysql.seq_1_to_9000000000 WHERE seq % 7';
    const timedOut = await rejection(connection.query(slow));
    const killed = await rejection(connection.query('KILL CONNECTION_ID()'));
    expect([timedOut, killed].map((error) => [error.errno, isTransient(error)])).to.deep.equal([
      [1969, true],
      [1927, true],
    ]);
  });

  it('is worth another try when a snapshot has gone stale', async () => {
    const reader = await connectAs('root');
    const writer = await connectAs('root');
    await writer.query(
      'CREATE DATABASE shop; CREATE TABLE shop.stock (n INT); INSERT INTO shop.stock VALUES (1)',
    );
    await reader.query('SET innodb_snapshot_isolation = ON; BEGIN; SELECT * FROM shop.stock');
    await writer.query('UPDATE shop.stock SET n = 2');
    const error = await rejection(reader.query('UPDATE shop.stock SET n = 3'));
    expect([error.code, isTransient(error)]).to.deep.equal(['ER_CHECKREAD', true]);
  });

  it('is not worth another try for a mistake', async () => {
    const badQuery = await rejection((await connectAs('root')).query('SELEKT 1'));
    const badUser = await rejection(connectAs('nobody'));
    expect([badQuery, badUser].map(isTransient)).to.deep.equal([false, false]);
  });
});

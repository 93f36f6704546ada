import { expect } from 'chai';
import { Pool } from 'pg';
import { Retriable, isTransient } from '../../lib/index.js';
import { startPostgres } from './postgres-server.js';

describe('with a real PostgreSQL', () => {
  let server: Awaited<ReturnType<typeof startPostgres>> | undefined;
  let pool: Pool;
  let retried: unknown[];

  class Accounts {
    @Retriable({ retryOn: isTransient, backoff: 0, onRetry: ({ error }) => void retried.push(error) })
    async deposit(amount, afterReading?: () => Promise<unknown>) {
      const client = await pool.connect();
      try {
        await client.query('BEGIN ISOLATION LEVEL SERIALIZABLE');
        const { rows } = await client.query('SELECT balance FROM account');
        await afterReading?.();
        await client.query('UPDATE account SET balance = $1', [rows[0].balance + amount]);
        await client.query('COMMIT');
      } catch (error) {
        await client.query('ROLLBACK');
        throw error;
      } finally {
        client.release();
      }
    }
  }

  const failureOf = (call) => call.catch((error: unknown) => error);

  before(async function () {
    this.timeout(60_000);
    server = await startPostgres();
  });

  after(() => server?.stop());

  beforeEach(async () => {
    retried = [];
    pool = new Pool(server?.connection);
    await pool.query('DROP TABLE IF EXISTS account');
    await pool.query('CREATE TABLE account (balance integer CHECK (balance >= 0))');
    await pool.query('INSERT INTO account VALUES (100)');
  });

  afterEach(() => pool.end());

  it('runs a transaction again after a serialization failure, and loses neither write', async () => {
    const accounts = new Accounts();
    let rival: Promise<void> | undefined;

    // The rival commits between the first attempt's read and its write.
    await accounts.deposit(10, () => (rival ??= accounts.deposit(5)));

    expect(retried.length).to.equal(1);
    expect(retried[0]).to.include({ code: '40001' });
    expect((await pool.query('SELECT balance FROM account')).rows).to.deep.equal([{ balance: 115 }]);
  });

  it('does not retry a broken constraint', async () => {
    expect(await failureOf(new Accounts().deposit(-500))).to.include({ code: '23514' });
    expect(retried).to.deep.equal([]);
  });

  it('tells a statement that timed out from one that was cancelled', async () => {
    const cancelled = await failureOf(pool.query('SELECT pg_cancel_backend(pg_backend_pid()), pg_sleep(10)'));
    const timedOut = await failureOf(pool.query('SET statement_timeout = 20; SELECT pg_sleep(10)'));

    expect([cancelled.code, timedOut.code]).to.deep.equal(['57014', '57014']);
    expect([isTransient(cancelled), isTransient(timedOut)]).to.deep.equal([false, true]);
  });
});

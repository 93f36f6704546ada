// Retries a whole transaction after a deadlock or a conflict. Set DATABASE_URL to a PostgreSQL database to play in.
import { Pool } from 'pg';
import { Retriable } from 'steadycall';

class Accounts {
  constructor(private readonly pool: Pool) {}

  // These two codes mean that nothing was committed. A lost connection does not, so it is not retried.
  @Retriable({ retryOn: ['40001', '40P01'], attempts: 20, backoff: ['10ms', '50ms'] })
  async transfer(from: number, to: number, cents: number): Promise<void> {
    const client = await this.pool.connect();
    try {
      await client.query('BEGIN ISOLATION LEVEL SERIALIZABLE');
      await client.query('UPDATE recipe_accounts SET cents = cents - $2 WHERE id = $1', [from, cents]);
      await client.query('UPDATE recipe_accounts SET cents = cents + $2 WHERE id = $1', [to, cents]);
      await client.query('COMMIT');
      client.release();
    } catch (error) {
      // Closing the connection rolls back, even where ROLLBACK would fail and hide this error.
      client.release(true);
      throw error;
    }
  }
}

async function main(connectionString: string): Promise<void> {
  const pool = new Pool({ connectionString });
  // pg also emits a lost connection as an event, which ends the process unless something listens.
  pool.on('error', console.error).on('connect', (client) => client.on('error', () => undefined));
  await pool.query('CREATE TABLE recipe_accounts AS SELECT id, 1000 AS cents FROM generate_series(1, 2) id');
  const accounts = new Accounts(pool);
  const results = await Promise.allSettled([
    accounts.transfer(1, 2, 300),
    accounts.transfer(2, 1, 100),
    accounts.transfer(1, 2, 50),
  ]);
  for (const result of results) if (result.status === 'rejected') console.log(String(result.reason));
  console.log((await pool.query('SELECT cents FROM recipe_accounts ORDER BY id')).rows);
  await pool.query('DROP TABLE recipe_accounts');
  await pool.end();
}

if (!process.env.DATABASE_URL) throw new Error('Set DATABASE_URL.');
void main(process.env.DATABASE_URL);

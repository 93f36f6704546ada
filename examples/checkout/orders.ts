import type { Pool } from 'pg';
import { adaptivePolicy, currentAttempt, Retriable, RetryDefaults } from 'steadycall';

const LONGEST_STATEMENT = 10_000;

@RetryDefaults(adaptivePolicy())
export class Orders {
  constructor(private readonly pool: Pool) {}

  @Retriable()
  async createTable(): Promise<void> {
    await this.run('CREATE TABLE IF NOT EXISTS orders (id uuid PRIMARY KEY, item text NOT NULL)', []);
  }

  @Retriable()
  async save(orderId: string, item: string): Promise<void> {
    await this.run('INSERT INTO orders VALUES ($1, $2) ON CONFLICT DO NOTHING', [orderId, item]);
  }

  @Retriable({ background: true })
  async remove(orderId: string): Promise<void> {
    await this.run('DELETE FROM orders WHERE id = $1', [orderId]);
  }

  /** `pg` takes no signal. So PostgreSQL is told the time that is left, and itself stops a statement that outlasts it. */
  private async run(statement: string, values: unknown[]): Promise<void> {
    const attempt = currentAttempt();
    const connection = await this.pool.connect();
    // A lost connection fails its query too. Without a listener, the event would end the process.
    const ignoreLoss = () => undefined;
    connection.on('error', ignoreLoss);
    let isReusable = false;
    try {
      await connection.query('BEGIN');
      // PostgreSQL reads 0 as no limit.
      const timeLeft = Math.max(1, Math.ceil(Math.min(attempt.remaining, LONGEST_STATEMENT)));
      await connection.query("SELECT set_config('statement_timeout', $1, true)", [String(timeLeft)]);
      await connection.query(statement, values);
      await connection.query(attempt.signal.aborted ? 'ROLLBACK' : 'COMMIT');
      isReusable = true;
    } finally {
      connection.off('error', ignoreLoss);
      // To close a connection rolls its transaction back.
      connection.release(!isReusable);
    }
  }
}

import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { Pool } from 'pg';
import { ThrottledError, adaptivePolicy, retriable } from '../../lib/index.js';
import { startPostgres } from './postgres-server.js';

// Four connections get through at most 100 of these a second. The pool queues the rest, and runs every one.
const CONNECTIONS = 4;
const QUERY = 'SELECT pg_sleep(0.04)';
const [PER_SECOND, SECONDS] = [200, 8];

describe('a PostgreSQL pool that is asked for twice what it can take', () => {
  let server: Awaited<ReturnType<typeof startPostgres>> | undefined;
  let pool: Pool;

  before(async () => void (server = await startPostgres()));
  after(() => server?.stop());
  beforeEach(() => void (pool = new Pool({ ...server?.connection, max: CONNECTIONS })));
  afterEach(() => pool.end());

  async function overload(policy) {
    const seen = { queries: 0, successes: 0, errors: [] as unknown[] };
    const query = retriable(async () => {
      seen.queries++;
      await pool.query(QUERY);
    }, policy);
    const began = performance.now();
    const calls: Promise<unknown>[] = [];
    while (calls.length < PER_SECOND * SECONDS) {
      const wait = began + (1000 * calls.length) / PER_SECOND - performance.now();
      if (wait > 0) await sleep(wait);
      calls.push(
        query().then(
          () => seen.successes++,
          (error: unknown) => seen.errors.push(error),
        ),
      );
    }
    await Promise.all(calls);
    return seen;
  }

  it('works mostly for callers that have left, with only a timeout', async () => {
    const { queries, successes } = await overload({ attempts: 1, timeout: '1s' });
    expect(successes / queries).to.be.below(0.25);
    expect(pool.waitingCount).to.be.above(300);
  });

  it('works for callers that still wait under adaptivePolicy, which refuses the rest', async () => {
    const { queries, successes, errors } = await overload(adaptivePolicy({ timeout: '1s' }));
    // What is in the pool's queue when the first attempts time out is wasted, which is about a second's calls.
    expect(queries - successes).to.be.below(1.5 * PER_SECOND);
    expect(successes / (PER_SECOND * SECONDS)).to.be.above(0.4);
    expect(errors).to.have.length.above(0);
    expect(errors.filter((error) => !(error instanceof ThrottledError))).to.deep.equal([]);
    expect(pool.waitingCount).to.equal(0);
  });
});

import { expect } from 'chai';
import { knex } from 'knex';
import { Sequelize } from 'sequelize';
import { isTransient, retry } from '../../lib/index.js';
import { freePort, startPostgres } from './postgres-server.js';

type Query = (sql: string) => Promise<unknown[]>;

const orms = {
  Sequelize(connection) {
    const { host, port, user, database } = connection;
    const db = new Sequelize({ dialect: 'postgres', host, port, username: user, database, logging: false });
    const on = (transaction) => async (sql) => (await db.query(sql, { transaction }))[0];
    return {
      query: on(null) as Query,
      transaction: (work: (query: Query) => Promise<unknown>) => db.transaction((one) => work(on(one))),
      close: () => db.close(),
    };
  },
  Knex(connection) {
    const db = knex({ client: 'pg', connection, log: { warn: () => undefined } });
    const on = (runner) => async (sql) => (await runner.raw(sql)).rows;
    return {
      query: on(db) as Query,
      transaction: (work: (query: Query) => Promise<unknown>) => db.transaction((one) => work(on(one))),
      close: () => db.destroy(),
    };
  },
};

describe('ORMs on a real PostgreSQL', () => {
  let server: Awaited<ReturnType<typeof startPostgres>> | undefined;

  before(async function () {
    this.timeout(60_000);
    server = await startPostgres();
  });

  after(() => server?.stop());

  for (const [name, connect] of Object.entries(orms)) {
    describe(name, () => {
      let db: ReturnType<typeof connect>;
      let retried: unknown[];

      const retrying = (retryOn, work) =>
        retry(work, { retryOn, backoff: 0, onRetry: ({ error }) => void retried.push(error) });
      const failureOf = (call) => call.then(expect.fail, (error: unknown) => error);

      beforeEach(async () => {
        retried = [];
        db = connect(server?.connection);
        await db.query('DROP TABLE IF EXISTS account');
        await db.query('CREATE TABLE account (id integer PRIMARY KEY, balance integer)');
        await db.query('INSERT INTO account VALUES (1, 100), (2, 100)');
      });

      afterEach(() => db.close());

      for (const [matcher, retryOn] of Object.entries({ isTransient, 'its code': '40P01' })) {
        it(`runs the loser of a deadlock again, matched by ${matcher}`, async () => {
          let holders = 0;
          let go: () => void;
          const bothHoldALock = new Promise<void>((resolve) => (go = resolve));
          // A rerun waits for the winner, so that it cannot start a second deadlock.
          const transfer = (from, to, amount) =>
            retrying(retryOn, async ({ attempt }) => {
              if (attempt > 1) await Promise.race(transfers);
              await db.transaction(async (query) => {
                await query(`UPDATE account SET balance = balance - ${amount} WHERE id = ${from}`);
                if (++holders === 2) go();
                await bothHoldALock;
                await query(`UPDATE account SET balance = balance + ${amount} WHERE id = ${to}`);
              });
            });
          const transfers = [transfer(1, 2, 10), transfer(2, 1, 3)];

          await Promise.all(transfers);

          expect(retried.length).to.equal(1);
          expect(await db.query('SELECT balance FROM account ORDER BY id')).to.deep.equal([
            { balance: 93 },
            { balance: 107 },
          ]);
        });
      }

      it('does not retry a unique violation or bad SQL', async () => {
        await failureOf(retrying(isTransient, () => db.query('INSERT INTO account VALUES (1, 0)')));
        await failureOf(retrying(isTransient, () => db.query('SELEKT 1')));

        expect(retried).to.deep.equal([]);
      });

      it('finds a timeout behind a query of any length', async () => {
        const slow = async (query) => {
          await query('SET LOCAL statement_timeout = 200');
          await query(`SELECT pg_sleep(30), '${'x'.repeat(20_000)}'`);
        };

        expect(isTransient(await failureOf(db.transaction(slow)))).to.equal(true);
      });

      it("does not take the words of a fault in the user's data for one", async () => {
        const error = await failureOf(db.query("SELECT 'x - Connection terminated unexpectedly'::integer"));

        expect(isTransient(error)).to.equal(false);
      });

      it('knows a connection that the server ended', async () => {
        const error = await failureOf(
          db.query('SELECT pg_terminate_backend(pg_backend_pid()), pg_sleep(30)'),
        );

        expect(isTransient(error)).to.equal(true);
      });

      it('tells a server that is down from a database that does not exist', async () => {
        const verdictFor = async (changes) => {
          const other = connect({ ...server?.connection, ...changes });
          return isTransient(await failureOf(other.query('SELECT 1')).finally(other.close));
        };

        expect(await verdictFor({ port: await freePort() })).to.equal(true);
        expect(await verdictFor({ database: 'missing' })).to.equal(false);
      });
    });
  }
});

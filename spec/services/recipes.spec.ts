import { expect } from 'chai';
import { runRecipe } from '../docs/manual.js';
import { startPostgres } from './postgres-server.js';

describe('the transaction recipe', () => {
  it('moves the money once, whatever conflicts it meets', async () => {
    const { connection, stop } = await startPostgres();
    try {
      const DATABASE_URL = `postgres://postgres@127.0.0.1:${connection.port}/postgres`;
      expect(await runRecipe('transaction', { DATABASE_URL })).to.equal(
        '[ { cents: 750 }, { cents: 1250 } ]\n',
      );
    } finally {
      stop();
    }
  });
});

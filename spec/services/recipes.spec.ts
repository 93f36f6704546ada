import { once } from 'node:events';
import { connect, createServer, type AddressInfo } from 'node:net';
import { expect } from 'chai';
import { runRecipe } from '../docs/manual.js';
import { startPostgres } from './postgres-server.js';

describe('the transaction recipe', () => {
  let postgres: Awaited<ReturnType<typeof startPostgres>>;
  before(async () => (postgres = await startPostgres()));
  after(() => postgres.stop());

  const runOn = (port) =>
    runRecipe('transaction', { DATABASE_URL: `postgres://postgres@127.0.0.1:${port}/postgres` });

  it('moves the money once, whatever conflicts it meets', async () => {
    expect(await runOn(postgres.connection.port)).to.equal('[ { cents: 750 }, { cents: 1250 } ]\n');
  });

  it('outlives a lost connection, and does not repeat that transfer', async () => {
    const proxy = createServer((client) => {
      const server = connect(postgres.connection.port, '127.0.0.1');
      const cut = () => [client, server].forEach((socket) => socket.destroy());
      for (const socket of [client, server]) socket.on('error', cut).on('close', cut);
      // The transfer of 300 is known by that parameter, after its length.
      client.on('data', (data) => (data.includes('\x00\x00\x00\x03300') ? cut() : server.write(data)));
      server.pipe(client);
    });
    await once(proxy.listen(0, '127.0.0.1'), 'listening');
    try {
      expect(await runOn((proxy.address() as AddressInfo).port)).to.equal(
        'Error: Connection terminated unexpectedly\n[ { cents: 1050 }, { cents: 950 } ]\n',
      );
    } finally {
      proxy.close();
    }
  });
});

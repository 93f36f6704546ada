import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { json, text } from 'node:stream/consumers';
import { expect } from 'chai';

const ROWS = 10_000;
const isBad = (id) => id % 1000 === 7;

describe('the resumable import', function () {
  this.timeout(180_000);
  let folder: string;
  before(() => (folder = mkdtempSync(join(tmpdir(), 'steadycall-import-'))));
  after(() => rmSync(folder, { recursive: true }));

  it('survives being killed and signed out, and goes on from its saved checkpoint', async () => {
    const file = join(folder, 'in.csv');
    const ids = [...Array(ROWS).keys()];
    const lines = ids.map((id) => `${id},${isBad(id) ? '' : `${id}@example.com`}`);
    writeFileSync(file, ['id,email', ...lines].join('\n'));
    const savedCheckpoint = () =>
      existsSync(`${file}.checkpoint`) ? Number(readFileSync(`${file}.checkpoint`, 'utf8')) : 0;

    const stored = new Set<number>();
    let intercept: (id: number) => number | undefined;
    const server = createServer((request, response) => {
      const answer = (row) => {
        const status = intercept(Number(row.id)) ?? (row.email ? 200 : 422);
        if (status === 200) stored.add(Number(row.id));
        response.writeHead(status).end();
      };
      json(request).then(answer, () => response.destroy());
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');

    /** `statusFor` may overrule the server's answer to a row. */
    async function run(statusFor) {
      const api = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
      const args = ['--require', 'ts-node/register', 'examples/recipes/resumable-import.ts', file, api];
      const child = spawn(process.execPath, args, { cwd: join(__dirname, '../../..') });
      let lowestId = Infinity;
      intercept = (id) => {
        lowestId = Math.min(lowestId, id);
        return statusFor(id, child);
      };
      const [stdout, stderr, [code, signal]] = await Promise.all([
        text(child.stdout),
        text(child.stderr),
        once(child, 'close'),
      ]);
      // The requests of a killed process must not count for the next run.
      server.closeAllConnections();
      return { stdout, stderr, ending: signal ?? code, lowestId };
    }

    try {
      // The API goes down, and the process is killed while its rows wait.
      const killed = await run((id, child) => {
        if (id < 3000) return undefined;
        if (savedCheckpoint() > 0) child.kill('SIGKILL');
        return 503;
      });
      const afterKill = savedCheckpoint();
      expect(killed.ending).to.equal('SIGKILL');
      expect(afterKill).to.be.within(1, 3000);

      const signedOut = await run((id) => (id >= 6000 ? 401 : undefined));
      const afterSignOut = savedCheckpoint();
      expect([signedOut.ending, signedOut.lowestId]).to.deep.equal([1, afterKill]);
      expect(afterSignOut).to.be.within(afterKill + 1, 6000);

      const last = await run(() => undefined);
      expect([last.ending, last.lowestId]).to.deep.equal([0, afterSignOut]);
      expect(last.stdout).to.include(`${ROWS} of ${ROWS} rows are done with`);
      expect(last.stderr).to.include(`${ROWS}/${ROWS}`);
    } finally {
      server.close();
    }

    expect(ids.filter((id) => !stored.has(id))).to.deep.equal(ids.filter(isBad));
    const failed = readFileSync(`${file}.failed`, 'utf8');
    for (const id of ids.filter(isBad)) expect(failed).to.include(`{"id":"${id}"`);
  });
});

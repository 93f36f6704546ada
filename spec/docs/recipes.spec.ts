import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect } from 'chai';
import { parse } from 'csv-parse/sync';
import { rejection } from '../support/index.js';
import { root, runRecipe } from './manual.js';

describe('the recipes', function () {
  this.timeout(60_000);

  const printed = {
    'llm-with-second-model': [
      'hello: Hello from large',
      'busy: Hello from small',
      'stall: Hello from [TimeoutError]',
      'cut: Hello from [TypeError]',
      '40 of 40 more answered, 0 throttled',
    ].join('\n'),
    'cache-through-outage': '500 calls, 1 request\ntea: 3.5\ntea: 3.5\nmilk: Error: HTTP 503',
    'wrap-an-sdk': 'cus_7 after 4 requests; the circuit is closed',
    'refresh-a-token': '20 orders placed, with 1 refresh',
    'graphql-errors': 'Ada after 3 requests\nCannot query field "nmae" after 1 request',
    'axios-and-got': 'axios: tea after 3 requests\ngot: tea after 3 requests',
    'slow-upload': 'slow: 30 bytes stored, in 1 attempt\nstuck: 30 bytes stored, in 2 attempts',
    'write-that-may-finish': 'placed, Error: HTTP 503; 2 requests',
  };
  for (const [name, story] of Object.entries(printed)) {
    it(`${name} tells its story`, async () => {
      expect(await runRecipe(name)).to.equal(`${story}\n`);
    });
  }

  it('settings-from-env takes its variables, and refuses an ambiguous one', async () => {
    expect(await runRecipe('settings-from-env')).to.match(/^2 attempts of up to 5s/);
    expect(await runRecipe('settings-from-env', { PAY_ATTEMPTS: '5', PAY_TIMEOUT: '2s' })).to.match(
      /^5 attempts of up to 2s/,
    );
    expect((await rejection(runRecipe('settings-from-env', { PAY_TIMEOUT: '500' }))).stderr).to.include(
      'PAY_TIMEOUT cannot be',
    );
  });

  it('replicas reads past a region that hangs and one that is down', async () => {
    const [, oneHung, twoLost] = (await runRecipe('replicas')).split('\n');
    // On a busy machine the third may beat the second.
    expect(oneHung).to.match(/: read from (us|asia)( and (us|asia))?, p90/);
    expect(twoLost).to.include(': read from asia, p90');
  });

  describe('batch-under-quota', () => {
    let folder: string;
    before(() => (folder = mkdtempSync(join(tmpdir(), 'steadycall-recipe-'))));
    after(() => rmSync(folder, { recursive: true }));

    function start(file: string) {
      const args = ['--require', 'ts-node/register', 'examples/recipes/batch-under-quota.ts'];
      const child = spawn(process.execPath, [...args, join(folder, file)], { cwd: root });
      return { child, ended: Promise.all([text(child.stdout), once(child, 'close')]) };
    }
    const rowsOf = (file) =>
      parse<Record<string, string>>(readFileSync(join(folder, file)), { columns: true });

    it('stops at Ctrl-C, and leaves a file that finishes the job', async () => {
      const rows = Array.from(
        { length: 200 },
        (_, id) => `${id},"a,${id}${id === 150 ? '' : '@example.com'}"`,
      );
      writeFileSync(join(folder, 'in.csv'), ['id,email', ...rows].join('\n'));
      const first = start('in.csv');
      first.child.stderr.on(
        'data',
        (bar) => / [1-9]\d*\/200/.test(String(bar)) && first.child.kill('SIGINT'),
      );
      const [printed, [code]] = await first.ended;
      const delivered = parseInt(printed);
      expect(code).to.equal(1);
      expect(delivered).to.be.within(1, 198);
      const left = rowsOf('in.left.csv');
      expect(new Set(left.map(({ id }) => id)).size).to.equal(200 - delivered);

      const [next] = await start('in.left.csv').ended;
      expect(next).to.include(`${left.length - 1} of ${left.length} delivered`);
      const [bad, ...others] = rowsOf('in.left.left.csv');
      expect([bad.id, bad.email, others]).to.deep.equal(['150', 'a,150', []]);
      expect(bad.error).to.include('answered 422');
    });
  });
});

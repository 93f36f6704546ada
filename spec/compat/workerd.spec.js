import esbuild from 'esbuild';
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { project } from './support/sandbox.js';
import { bin } from './support/tools.js';

const config = (date) => `
  using Workerd = import "/workerd/workerd.capnp";
  const config :Workerd.Config = (
    services = [(name = "main", worker = (
      modules = [(name = "worker", esModule = embed "worker.js")],
      compatibilityDate = "${date}",
    ))],
    sockets = [(name = "http", address = "127.0.0.1:0", http = (), service = "main")],
  );`;

// The two differ in what happens when one request resolves another's promise.
for (const date of ['2024-01-01', '2026-01-01']) {
  describe(`what requests share on workerd, with compatibility date ${date}`, () => {
    let server, url;
    let errors = '';

    before(async () => {
      const folder = project(['runtimes']);
      await esbuild.build({
        absWorkingDir: folder,
        entryPoints: ['runtimes/gates-worker.js'],
        outfile: 'worker.js',
        bundle: true,
        format: 'esm',
        conditions: ['workerd', 'worker', 'browser'],
      });
      writeFileSync(join(folder, 'config.capnp'), config(date));
      server = spawn(bin('workerd'), ['serve', 'config.capnp', '--control-fd=3', '--verbose'], {
        cwd: folder,
        stdio: ['ignore', 'ignore', 'pipe', 'pipe'],
      });
      server.stderr.on('data', (text) => (errors += text));
      const [line] = await Promise.race([
        once(server.stdio[3], 'data'),
        once(server, 'exit').then(() => assert.fail(errors)),
      ]);
      url = `http://127.0.0.1:${JSON.parse(line).port}`;
    });

    after(() => server?.kill());

    async function post(path, body = '') {
      const response = await fetch(`${url}/${path}`, {
        method: 'POST',
        body,
        signal: AbortSignal.timeout(20_000),
      });
      assert.equal(response.status, 200, errors);
      return response.json();
    }

    async function sideBySide(path) {
      const bodies = ['a', 'b', 'c', 'd'];
      const answers = await Promise.all(bodies.map((body) => post(path, body)));
      assert.deepEqual(
        answers.map(({ body }) => body),
        bodies,
      );
      return answers;
    }

    it('a bulkhead runs them one at a time, also after one has left its slot and its place behind', async () => {
      for (let round = 0; round < 2; round++) {
        assert.deepEqual(
          (await sideBySide('bulkhead')).map(({ running }) => running),
          [1, 1, 1, 1],
        );
        await post('bulkhead/early');
      }
    });

    it('a slot that was left behind is back after the timeout', async () => {
      await post('timeout/early');
      await sleep(300);
      assert.equal((await post('timeout', 'a')).body, 'a');
    });

    it('a rate limit spaces them out, also after one has left its place behind', async () => {
      for (let round = 0; round < 2; round++) {
        const starts = (await sideBySide('rate')).map(({ start }) => start).sort();
        assert.deepEqual(
          starts.slice(1).filter((start, i) => start - starts[i] < 100),
          [],
        );
        await post('rate/early');
      }
    });
  });
}

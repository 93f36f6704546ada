import { Worker } from 'node:worker_threads';
import { once } from 'node:events';
import { expect } from 'chai';
import { Circuit, TimeoutError, cache, retriable, retry } from '../../lib/index.js';
import { useClock } from '../../lib/testing/index.js';
import { never, sleep, track } from '../support/index.js';

describe('a time limit that passes while this thread is stalled', () => {
  describe('on a real server', () => {
    let [server, url] = [undefined, ''];
    const arrived = new Int32Array(new SharedArrayBuffer(4));
    before(async () => {
      // It answers once six requests are in.
      server = new Worker(
        `const { parentPort, workerData } = require('node:worker_threads');
        const held = [];
        const server = require('node:http').createServer((request, response) => {
          if (held.push(response) < 6) return;
          parentPort.postMessage('all in');
          const answer = (one) => one.end(JSON.stringify('x'.repeat(20000)));
          const whenStalled = () => (Atomics.load(workerData, 0) ? held.splice(0).forEach(answer) : setTimeout(whenStalled, 5));
          whenStalled();
        }).listen(0, '127.0.0.1', () => parentPort.postMessage(server.address().port));`,
        { eval: true, workerData: arrived },
      );
      url = `http://127.0.0.1:${String((await once(server, 'message'))[0])}`;
    });
    after(() => server.terminate());

    for (const [name, policy] of Object.entries({
      timeout: { timeout: 1000 },
      'within, behind a cache': { within: 1000, cache: cache() },
    })) {
      it(`lets the answers that are waiting be read: ${name}`, async () => {
        const circuit = new Circuit();
        const get = retriable(async (_id) => (await fetch(url)).json(), { ...policy, attempts: 1, circuit });
        Atomics.store(arrived, 0, 0);
        const calls = Promise.all([1, 2, 3, 4, 5, 6].map((id) => get(id)));
        await once(server, 'message');
        await new Promise(setImmediate);
        Atomics.store(arrived, 0, 1);
        Atomics.wait(arrived, 0, 1, 1100);
        expect([(await calls).length, circuit.stats().failures]).to.deep.equal([6, 0]);
      });
    }
  });

  /** The waits of a call that hangs, when each of its timers fires so late. */
  async function waitsWhenLate(...latenesses) {
    let time = 0;
    const timers: { ring: () => void; ms: number }[] = [];
    useClock({
      now: () => time,
      setTimeout: (ring, ms) => timers.push({ ring, ms }),
      clearTimeout: () => undefined,
    });
    const call = track(retry(never, { timeout: 2000, attempts: 1 }));
    for (const { ring, ms } of timers) {
      time += ms + Number(latenesses.shift() ?? 0);
      ring();
    }
    await sleep(0);
    expect(call.error).to.be.instanceOf(TimeoutError);
    return timers.map(({ ms }) => ms);
  }

  it('still ends a call that hangs, soon after', async () => {
    expect(await waitsWhenLate(4)).to.deep.equal([2000]);
    expect(await waitsWhenLate(10)).to.deep.equal([2000, 20]);
    expect(await waitsWhenLate(5000, 5000, 5000, 5000)).to.deep.equal([2000, 100, 100, 100]);
  });
});

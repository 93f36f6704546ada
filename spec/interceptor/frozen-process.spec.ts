import { expect } from 'chai';
import { Circuit, TimeoutError, cache, retriable } from '../../lib/index.js';
import { useClock } from '../../lib/testing/index.js';
import { never, runScript, sleep, track } from '../support/index.js';

describe('a process that is frozen with requests under way', () => {
  /** A clock whose timers all fire late after `freeze`, as real timers do. */
  function useFreezingClock() {
    let time = 0;
    const timers = new Set<{ ring: () => void; dueAt: number }>();
    useClock({
      now: () => time,
      setTimeout(ring, ms) {
        const timer = { ring, dueAt: time + ms };
        timers.add(timer);
        return timer;
      },
      clearTimeout: (timer) => timers.delete(timer as never),
    });
    return async function freeze(ms) {
      await sleep(0);
      time += ms;
      for (const timer of timers) {
        timers.delete(timer);
        time = Math.max(time, timer.dueAt);
        timer.ring();
      }
      await sleep(0);
    };
  }

  async function* stalls() {
    yield 'a';
    await never();
  }
  const hang = async (_id) => never();
  const ways = {
    timeout: (circuit) => retriable(hang, { circuit, attempts: 1, timeout: 2000 }),
    within: (circuit) => retriable(hang, { circuit, within: 2000 }),
    'within, behind a cache': (circuit) => retriable(hang, { circuit, within: 2000, cache: cache() }),
    idleTimeout: (circuit) => async () => {
      for await (const item of retriable(stalls, { circuit, idleTimeout: 2000 })())
        expect(item).to.equal('a');
    },
  };
  for (const [name, guard] of Object.entries(ways)) {
    for (const [frozenFor, state] of [
      [4000, 'closed'],
      [2050, 'open'],
    ]) {
      it(`has a circuit that is ${state} when ${name} of 2 s is noticed after ${frozenFor} ms`, async () => {
        const freeze = useFreezingClock();
        const circuit = new Circuit();
        const get = guard(circuit);
        const calls = [1, 2, 3, 4, 5, 6].map((id) => track(get(id)));
        await freeze(frozenFor);
        expect(calls.filter(({ error }) => error instanceof TimeoutError)).to.have.length(6);
        expect(circuit.state).to.equal(state);
      });
    }
  }

  for (const [frozenFor, failures] of [
    [4000, 0],
    [2050, 1],
  ]) {
    it(`counts ${failures} slow calls when a slowCall of 2 s is noticed after ${frozenFor} ms`, async () => {
      const freeze = useFreezingClock();
      const circuit = new Circuit({ slowCall: 2000 });
      await circuit.run(() => freeze(frozenFor));
      expect(circuit.stats().failures).to.equal(failures);
    });
  }

  it('blames no real server, in a process of its own', async () => {
    const { stdout, stderr } = await runScript(
      `const { Circuit, fetchOrThrow, retriable } = require('steadycall');
      const server = require('node:http').createServer((_, response) => setTimeout(() => response.end(), 400));
      server.listen(0, '127.0.0.1', async () => {
        const circuit = new Circuit();
        const url = 'http://127.0.0.1:' + server.address().port;
        const get = retriable(async () => (await fetchOrThrow(url)).status, { circuit, timeout: 1500, backoff: 0 });
        const calls = Promise.all(Array.from({ length: 6 }, () => get()));
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2500);
        console.log((await calls).join(), circuit.stats().failures);
        server.close().closeAllConnections();
      });`,
    );
    expect([stdout, stderr]).to.deep.equal(['200,200,200,200,200,200 0\n', '']);
  });

  it("is not what a jump of node:test's mock timers is, in a process of its own", async () => {
    const { stdout } = await runScript(
      `const { mock } = require('node:test');
      const { Circuit, retry } = require('steadycall');
      mock.timers.enable({ apis: ['setTimeout', 'Date'] });
      mock.method(performance, 'now', () => Date.now());
      const circuit = new Circuit();
      retry(() => new Promise(() => {}), { timeout: '1s', attempts: 1, circuit })
        .catch((error) => console.log(error.name, circuit.stats().failures));
      mock.timers.tick(1100);`,
    );
    expect(stdout).to.include('TimeoutError 1');
  });
});

import { expect } from 'chai';
import sinon from 'sinon';
import { Circuit, bulkhead, retriable } from '../../lib/index.js';
import { rejection, sleep, track, useFakeClock } from '../support/index.js';

describe('a throw while a gate is asked', () => {
  const clock = useFakeClock();

  it('leaves no line stuck', async () => {
    // Some test set-ups make console.error throw, and a listener's fault is reported there.
    sinon.stub(console, 'error').throws(new Error('console.error was called'));
    const circuit = new Circuit({ resetAfter: '1h' });
    circuit.on('reject', () => expect.fail('listener'));
    const pool = bulkhead({ limit: 1, queue: 5 });
    const slow = retriable(async () => sleep(10).then(() => 'ok'), { bulkhead: pool });
    const guarded = retriable(async () => 'ok', { bulkhead: pool, circuit });

    const calls = [slow(), guarded(), guarded(), slow()].map(track);
    circuit.open();
    await clock.tick(100);
    const endings = calls.map(({ value, error }) => value ?? error?.message);
    expect(endings).to.deep.equal(['ok', 'console.error was called', 'console.error was called', 'ok']);
    expect(pool.stats()).to.include({ running: 0, waiting: 0 });
  });

  it("gives the slot back if a method's result cannot be looked at", async () => {
    const pool = bulkhead({ limit: 1 });
    const ownKeys = () => expect.fail('no keys');
    const hostile = new Proxy((async function* () {})(), { ownKeys });
    expect(retriable(() => hostile, { bulkhead: pool })).to.throw('no keys');
    await rejection(retriable(async () => hostile, { bulkhead: pool, idleTimeout: 10 })());
    expect(pool.stats().running).to.equal(0);
  });
});

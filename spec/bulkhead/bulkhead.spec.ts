import { getEventListeners } from 'node:events';
import { expect } from 'chai';
import sinon from 'sinon';
import fc from 'fast-check';
import {
  BulkheadFullError,
  Circuit,
  CircuitOpenError,
  TimeoutError,
  bulkhead,
  overrides,
  retriable,
  retry,
} from '../../lib/index.js';
import {
  expectConfigError,
  expectRefused,
  never,
  rejection,
  service,
  sleep,
  track,
  useFakeClock,
} from '../support/index.js';

describe('bulkhead', () => {
  const clock = useFakeClock();

  /** `work(name, ms)` holds a slot for `ms`, and `started` has each name with the time at which it began. */
  function guarded(size, policy = {}) {
    const started: string[] = [];
    const work = retriable(
      async (name: string, ms: number, _options?) => {
        started.push(`${name}@${performance.now()}`);
        await sleep(ms);
        return name;
      },
      { bulkhead: bulkhead(size), ...policy },
    );
    return { work, started };
  }

  it('runs limit, queues queue, and refuses the rest without retrying them', async () => {
    const reasons: string[] = [];
    const onGiveUp = ({ reason }) => reasons.push(reason);
    const { work, started } = guarded({ limit: 2, queue: 1 }, { label: 'work', onGiveUp });
    for (const name of ['a', 'b', 'c']) void work(name, 100);
    const { error, at } = await clock.run(work('d', 100));
    expect(error).to.be.instanceOf(BulkheadFullError);
    expect(error.message).to.equal('work was refused: its bulkhead has 2 running and 1 waiting');
    expect(at).to.equal(0);
    expect(reasons).to.deep.equal(['bulkhead-full']);
    expect(started).to.deep.equal(['a@0', 'b@0', 'c@100']);
  });

  it('has no queue by default, and is free again afterwards', async () => {
    const { work } = guarded({ limit: 1 });
    void work('a', 100);
    expect((await clock.run(work('b', 100))).error).to.be.instanceOf(BulkheadFullError);
    expect((await clock.run(work('c', 100))).value).to.equal('c');
  });

  it('lets no newcomer pass the queue', async () => {
    const { work, started } = guarded({ limit: 1, queue: 5 });
    const late = work('a', 10).then(() => work('d', 10));
    void work('b', 10);
    void work('c', 10);
    await clock.run(late);
    expect(started).to.deep.equal(['a@0', 'b@10', 'c@20', 'd@30']);
  });

  it('serves 100,000 waiters in order, less those that left', async () => {
    const order: number[] = [];
    const work = retriable(async (id: number, _options?) => order.push(id), {
      bulkhead: bulkhead({ limit: 1, queue: 100_000 }),
    });
    const controller = new AbortController();
    const ids = Array.from({ length: 100_001 }, (_, id) => id);
    const leaves = (id: number) => id % 100 === 50;
    const calls = ids.map((id) =>
      leaves(id) ? work(id, overrides({ signal: controller.signal })) : work(id),
    );
    expect(order).to.deep.equal([0]);
    controller.abort();
    await Promise.allSettled(calls);
    expect(order).to.deep.equal(ids.filter((id) => !leaves(id)));
  });

  it('never exceeds its limit or loses a slot, whatever calls do', async () => {
    const job = fc.record({ at: fc.nat(50), ms: fc.nat(40), fails: fc.boolean(), within: fc.nat(80) });
    await fc.assert(
      fc.asyncProperty(fc.array(job, { minLength: 5, maxLength: 30 }), async (jobs) => {
        const pool = bulkhead({ limit: 3, queue: 5 });
        let [running, peak] = [0, 0];
        const run = async ({ at, ms, fails, within }) => {
          await sleep(at);
          const work = async () => {
            peak = Math.max(peak, ++running);
            await sleep(ms);
            running--;
            if (fails) throw new Error('boom');
          };
          return retry(work, { bulkhead: pool, timeout: 20, backoff: 5, within: within + 1 });
        };
        expect((await clock.run(Promise.allSettled(jobs.map(run)))).value).to.have.length(jobs.length);
        expect(peak).to.be.at.most(3);
        for (let call = 0; call < 8; call++) void retry(never, { bulkhead: pool });
        const { message } = await rejection(retry(never, { bulkhead: pool }));
        expect(message).to.include('3 running and 5 waiting');
      }),
      { numRuns: 30 },
    );
  });

  for (const leaver of ['b', 'c', 'd']) {
    it(`drops a cancelled waiter at once: ${leaver} of b, c and d`, async () => {
      const { work, started } = guarded({ limit: 1, queue: 3 });
      const controller = new AbortController();
      const calls = Object.fromEntries(
        ['a', 'b', 'c', 'd'].map((name) => [
          name,
          track(work(name, 10, overrides({ signal: name === leaver ? controller.signal : undefined }))),
        ]),
      );
      controller.abort('gone');
      await clock.run(work('e', 10));
      expect(calls[leaver]).to.deep.equal({ error: 'gone', at: 0 });
      const stayers = ['a', 'b', 'c', 'd', 'e'].filter((name) => name !== leaver);
      expect(started).to.deep.equal(stayers.map((name, index) => `${name}@${index * 10}`));
      expect(getEventListeners(controller.signal, 'abort')).to.deep.equal([]);
    });
  }

  it('drops a waiter at its deadline', async () => {
    const { work, started } = guarded({ limit: 1, queue: 1 });
    void work('a', 100);
    const expired = track(work('b', 10, overrides({ within: 30 })));
    await clock.tick(30);
    expect(expired.error).to.be.instanceOf(TimeoutError);
    expect(expired.error.kind).to.equal('call');
    await clock.run(work('c', 10));
    expect(started).to.deep.equal(['a@0', 'c@100']);
  });

  it('does not count time in the queue against timeout', async () => {
    const { work } = guarded({ limit: 1, queue: 1 }, { timeout: 50, attempts: 1 });
    void work('a', 40);
    expect(await clock.run(work('b', 40))).to.deep.equal({ value: 'b', at: 80 });
  });

  it('holds a slot after a timeout, until the method settles', async () => {
    const { work, started } = guarded({ limit: 1, queue: 1 }, { timeout: 20, attempts: 1 });
    const slow = track(work('a', 100));
    await clock.run(work('b', 10));
    expect(slow.at).to.equal(20);
    expect(started).to.deep.equal(['a@0', 'b@100']);
  });

  it('holds a slot after a cancellation, until the method settles', async () => {
    const { work, started } = guarded({ limit: 1, queue: 1 });
    const controller = new AbortController();
    const cancelled = track(work('a', 100, overrides({ signal: controller.signal })));
    controller.abort('gone');
    await clock.run(work('b', 10));
    expect(cancelled).to.deep.equal({ error: 'gone', at: 0 });
    expect(started).to.deep.equal(['a@0', 'b@100']);
  });

  it('holds no slot during a wait, and sends the retry to the back of the queue', async () => {
    const policy = { bulkhead: bulkhead({ limit: 1, queue: 2 }), backoff: 50 };
    const flaky = service(new Error('boom'), 'ok');
    const slow = service(() => sleep(100));
    await clock.run(Promise.all([retry(flaky, policy), retry(slow, policy), retry(slow, policy)]));
    expect(slow.times).to.deep.equal([0, 100]);
    expect(flaky.times).to.deep.equal([0, 200]);
  });

  it("ends with the method's own error if a retry is refused", async () => {
    const policy = { bulkhead: bulkhead({ limit: 1 }), backoff: 50 };
    const error = new Error('boom');
    const call = track(retry(service(error), policy));
    await clock.tick(10);
    await clock.run(retry(() => sleep(100), policy));
    expect(call).to.deep.equal({ error, at: 50 });
  });

  it('retries a refusal if retryOn lists it', async () => {
    const { work, started } = guarded({ limit: 1 }, { retryOn: BulkheadFullError, backoff: 60 });
    void work('a', 100);
    await clock.run(work('b', 10));
    expect(started).to.deep.equal(['a@0', 'b@120']);
  });

  it('refuses a synchronous function, which cannot queue', async () => {
    const pool = bulkhead({ limit: 1, queue: 5 });
    const read = retriable(() => 'ok', { bulkhead: pool });
    const holder = retry(() => sleep(10), { bulkhead: pool });
    expect(read).to.throw(BulkheadFullError, '1 running and 0 waiting');
    await clock.run(holder);
    expect([read(), read()]).to.deep.equal(['ok', 'ok']);
  });

  it('refuses its waiters once the circuit has opened, and frees their slots', async () => {
    const circuit = new Circuit({ trip: 1 });
    const policy = { bulkhead: bulkhead({ limit: 1, queue: 3 }), circuit, attempts: 1 };
    const down = service(() => sleep(10).then(() => Promise.reject(new Error('boom'))), 'ok');
    const [first, ...waiters] = [1, 2, 3, 4].map(() => track(retry(down, policy)));
    await clock.tick(10);
    expect(first?.error.message).to.equal('boom');
    expect(waiters.map(({ error }) => error instanceof CircuitOpenError)).to.deep.equal([true, true, true]);
    expect(down.times).to.deep.equal([0]);
    circuit.close();
    expect(await retry(down, policy)).to.equal('ok');
  });

  it('does not count a refusal or an expired waiter against the circuit', async () => {
    const circuit = new Circuit({ trip: 1 });
    const { work } = guarded({ limit: 1, queue: 1 }, { circuit, within: 50 });
    await clock.run(
      Promise.allSettled([work('a', 100, overrides({ within: 200 })), work('b', 10), work('c', 10)]),
    );
    expect(circuit.stats()).to.deep.equal({ successes: 1, failures: 0, rejected: 0 });
  });

  it('gains no slot from a call that is cancelled just as it gets in', async () => {
    const controller = new AbortController();
    const circuit = new Circuit({ resetAfter: 10 });
    circuit.on('half-open', () => controller.abort('gone'));
    circuit.open();
    await clock.tick(10);
    const pool = bulkhead({ limit: 1 });
    const cancelled = retry(() => sleep(10), { bulkhead: pool, circuit, signal: controller.signal });
    expect((await clock.run(cancelled)).error).to.equal('gone');
    void retry(never, { bulkhead: pool });
    expect(await rejection(retry(() => 'ok', { bulkhead: pool }))).to.be.instanceOf(BulkheadFullError);
  });

  it('is frozen and shows nothing', () => {
    expect(Object.isFrozen(bulkhead({ limit: 1 }))).to.equal(true);
    expect(JSON.stringify(bulkhead({ limit: 1 }))).to.equal('{}');
  });

  it('refuses bad options', async () => {
    for (const limit of [0, 1.5, 1_000_001, Infinity, undefined as never]) {
      expectRefused(() => bulkhead({ limit }), 'bulkhead(): limit', 'whole number from 1 to 1000000.');
    }
    expectRefused(() => bulkhead(undefined as never), 'bulkhead(): limit');
    expectRefused(() => bulkhead({ limit: 1, queue: -1 }), 'bulkhead(): queue', 'from 0 to 1000000.');
    expectRefused(() => bulkhead({ limit: 1, size: 1 } as never), 'unknown option', 'size');
    const error = await rejection(retry(never, { bulkhead: { limit: 1 } as never }));
    expectConfigError(error, 'bulkhead', 'make one with bulkhead({ limit })');
  });

  it('keeps a probe its place in the circuit while it queues', async () => {
    const [circuit, pool] = [new Circuit({ resetAfter: 1000 }), bulkhead({ limit: 1, queue: 1 })];
    circuit.open();
    await clock.tick(1000);
    track(retry(() => sleep(50), { bulkhead: pool }));
    const probe = await clock.run(retry(() => 'ok', { bulkhead: pool, circuit }));
    expect([probe, circuit.state]).to.deep.equal([{ value: 'ok', at: 1050 }, 'closed']);
  });

  it('does not start a waiter whose deadline passed just as its turn came', async () => {
    const [pool, remote] = [bulkhead({ limit: 1, queue: 1 }), service('ok')];
    let now = 0;
    sinon.stub(performance, 'now').callsFake(() => now);
    track(retry(() => Promise.resolve().then(() => (now = 100)), { bulkhead: pool }));
    const error = await rejection(retry(remote, { bulkhead: pool, within: 100 }));
    expect(error).to.be.instanceOf(TimeoutError).and.include({ kind: 'call' });
    expect(remote.times).to.deep.equal([]);
  });
});

import { expect } from 'chai';
import sinon from 'sinon';
import {
  Circuit,
  CircuitOpenError,
  Retriable,
  ThrottledError,
  TimeoutError,
  bulkhead,
  overrides,
  rateLimit,
  retriable,
  retry,
} from '../../lib/index.js';
import {
  errorWith,
  failing,
  never,
  rejection,
  runScript,
  service,
  sleep,
  track,
  useFakeClock,
} from '../support/index.js';
import { cancellable, oneASecond, paced, throttling, tokens } from './support.js';

describe('rateLimit', () => {
  const clock = useFakeClock();

  it('lets no second hold more than its limit, and starts calls in order', async () => {
    const { send, started } = paced(rateLimit({ limit: 10, per: '1s' }));
    await send(0);
    await clock.tick(900);
    await clock.run(Promise.all(Array.from({ length: 60 }, (_, i) => send(i + 1))));
    const expected = Array.from({ length: 61 }, (_, i) => [
      i,
      Math.floor(i / 10) * 1000 + (i % 10 ? 900 : 0),
    ]);
    expect([started, clock.timers()]).to.deep.equal([expected, 0]);
  });

  it('makes retries pay, and does not count the wait against timeout', async () => {
    const remote = service(new Error('one'), new Error('two'), 'ok');
    expect(await clock.run(retry(remote, { rateLimit: oneASecond(), timeout: 100 }))).to.deep.equal({
      value: 'ok',
      at: 2000,
    });
  });

  it('lets no small cost pass a large one', async () => {
    const { send, started } = paced(tokens(100));
    await clock.run(Promise.all([60, 90, 5, 5].map((cost) => send(cost))));
    expect(started).to.deep.equal([
      [60, 0],
      [90, 1000],
      [5, 1000],
      [5, 1000],
    ]);
  });

  it('adds fractions up without rounding errors, and takes a cost of 0', async () => {
    const { send, times } = paced(tokens(3));
    await clock.run(Promise.all([...Array(30).fill(0.1), 0, 0.1].map((cost) => send(cost))));
    expect(times()).to.deep.equal([...Array(31).fill(0), 1000]);
  });

  it('spaces calls evenly with a limit of 1', async () => {
    const { send, times } = paced(rateLimit({ limit: 1, per: '20ms' }));
    await clock.run(Promise.all([send(), send(), send()]));
    expect(times()).to.deep.equal([0, 20, 40]);
  });

  it('leaves a margin of at most 5% once answers vary in time, and none before', async () => {
    const startsWith = async (latencies) => {
      const [limit, from] = [rateLimit({ limit: 1, per: '1s' }), performance.now()];
      const remote = service(...latencies.map((ms) => () => sleep(ms)));
      await clock.run(Promise.all(latencies.map(() => retry(remote, { rateLimit: limit }))));
      return remote.times.map((time) => time - from);
    };
    expect(await startsWith([300, 300, 300])).to.deep.equal([0, 1000, 2000]);
    expect(await startsWith([300, 305, 900, 1])).to.deep.equal([0, 1000, 2020, 3070]);
  });

  it('leaves a margin of up to 30% after a rest, when connections must be opened', async () => {
    const remote = service(...[10, 200, 10, 200].map((ms) => () => sleep(ms)));
    const limit = rateLimit({ limit: 1.5, per: '1s' });
    const burst = () => clock.run(Promise.all([1, 2, 3].map(() => retry(remote, { rateLimit: limit }))));
    await burst();
    await clock.tick(10_000 - performance.now());
    await burst();
    expect(remote.times).to.deep.equal([0, 1000, 2050, 10_000, 11_300, 12_350]);
  });

  it('leaves a margin as long as the slowest answer after a rest, if all were held up alike', async () => {
    const remote = service(...[200, 201, 200].map((ms) => () => sleep(ms)));
    const limit = rateLimit({ limit: 3, per: '1s' });
    await clock.run(Promise.all([1, 2, 3, 4].map(() => retry(remote, { rateLimit: limit }))));
    expect(remote.times).to.deep.equal([0, 0, 0, 1201]);
  });

  it('learns no margin from answers that came while it was far from the limit', async () => {
    const limit = rateLimit({ limit: 4, per: '1s' });
    await clock.run(Promise.all([10, 200].map((ms) => retry(() => sleep(ms), { rateLimit: limit }))));
    const { send, times } = paced(limit);
    await clock.run(Promise.all([send(), send(), send()]));
    expect(times()).to.deep.equal([200, 200, 1000]);
  });

  it('lets no newcomer take the room that has just come free for a waiter', async () => {
    const { send, started } = paced(oneASecond());
    setTimeout(() => track(send('newcomer')), 1000);
    await clock.run(Promise.all([send('first'), send('waiter')]));
    expect(started).to.deep.equal([
      ['first', 0],
      ['waiter', 1000],
      ['newcomer', 2000],
    ]);
  });

  it('holds a timer only while someone waits', async () => {
    const [{ send }, controller] = [paced(oneASecond()), new AbortController()];
    await send();
    expect(clock.timers()).to.equal(0);
    const waiting = rejection(send(overrides({ signal: controller.signal })));
    expect(clock.timers()).to.equal(1);
    controller.abort();
    await waiting;
    expect(clock.timers()).to.equal(0);
  });

  it('lets the process exit during a wait only under unref, in a process of its own', async () => {
    const script = (
      unrefs,
      within = null as number | null,
    ) => `const s = require('steadycall'), rateLimit = s.rateLimit({ limit: 1, per: 100 });
      for (const unref of ${JSON.stringify(unrefs)}) s.retry(() => console.log('ran'), { rateLimit, unref, within: ${within} });`;
    sinon.restore();
    expect((await runScript(script([true, true]))).stdout).to.equal('ran\n');
    expect((await runScript(script([true, true], 10_000))).stdout).to.equal('ran\n');
    expect((await runScript(script([true, true, false]))).stdout).to.equal('ran\nran\nran\n');
  });

  it('tells how many wait and what is left', async () => {
    const limit = tokens(10);
    const { send } = paced(limit);
    expect(limit.stats()).to.deep.equal({ waiting: 0, available: 10 });
    const calls = Promise.all([send(7), send(7), send(1)]);
    expect(limit.stats()).to.deep.equal({ waiting: 2, available: 3 });
    await clock.run(calls);
    expect(limit.stats()).to.deep.equal({ waiting: 0, available: 2 });
  });

  describe('refuses', () => {
    it('at once what cannot start inside within, and says when it could', async () => {
      const { send } = paced(rateLimit({ limit: 1, per: '1m' }), { within: '2s', label: 'send' });
      await send();
      const { error, at } = await clock.run(send());
      expect(error).to.be.instanceOf(ThrottledError).and.include({
        name: 'ThrottledError',
        code: 'STEADYCALL_THROTTLED',
        retryAfter: 60_000,
        message:
          'send was refused: its rate limit has no room for 60s, which is more than within or maxWait allows',
      });
      expect(at).to.equal(0);
    });

    it('by its place in the line, and by the gaps that costs leave', async () => {
      const { send } = paced(tokens(100, { maxWait: '1s' }));
      const calls = [60, 60, 60, 40, 1].map((cost) => track(send(cost)));
      await clock.tick(5000);
      expect(calls.map(({ at, error }) => [at, error?.retryAfter])).to.deep.equal([
        [0, undefined],
        [1000, undefined],
        [0, 2000],
        [1000, undefined],
        [0, 2000],
      ]);
    });

    it('by its place in a long line too', async () => {
      const { send } = paced(rateLimit({ limit: 100, per: '1s' }), { within: 5000 });
      const calls = Array.from({ length: 600 }, () => track(send()));
      await clock.tick(0);
      expect(calls.findIndex(({ error }) => error)).to.equal(500);
      await clock.tick(4000);
      expect(calls.filter((call) => 'value' in call)).to.have.length(500);
    });

    it('what finds the queue full, or cannot wait', async () => {
      const limit = oneASecond({ queue: 1 });
      const [{ send }, read] = [paced(limit), retriable(() => 'ok', { rateLimit: limit })];
      expect(read()).to.equal('ok');
      expect(read).to.throw(ThrottledError, 'a synchronous method cannot wait');
      track(send());
      expect(await rejection(send()))
        .to.include({ retryAfter: 2000 })
        .and.have.property('message')
        .that.includes('its queue of 1 is full');
    });

    it('as the other gates do: with a fallback, no retry and nothing against the circuit', async () => {
      const [circuit, limit, remote] = [new Circuit({ trip: 1 }), oneASecond({ maxWait: 0 }), service('ok')];
      const policy = { circuit, rateLimit: limit, fallback: ({ reason }) => reason };
      expect([await retry(remote, policy), await retry(remote, policy)]).to.deep.equal(['ok', 'throttled']);
      await rejection(circuit.run(() => retry(remote, { rateLimit: limit })));
      expect([circuit.stats(), remote.times]).to.deep.equal([
        { successes: 1, failures: 0, rejected: 0 },
        [0],
      ]);
    });

    it("a retry, which ends the call with the method's own error", async () => {
      const fallback = ({ reason, error }) => [reason, error.message];
      const policy = { rateLimit: oneASecond(), within: 500, backoff: 10, fallback };
      expect(await clock.run(retry(failing(), policy))).to.deep.equal({
        value: ['throttled', 'boom'],
        at: 10,
      });
    });

    it('and is tried again after retryAfter, if retryOn lists it', async () => {
      const { send, times } = paced(oneASecond({ queue: 0 }), { retryOn: ThrottledError, backoff: 5 });
      await clock.run(Promise.all([send(), send()]));
      expect(times()).to.deep.equal([0, 1000]);
    });
  });

  describe('takes nothing', () => {
    it('from a waiter that is cancelled, and lets the next in at once', async () => {
      const [{ send, started }, controller] = [paced(tokens(10)), new AbortController()];
      const calls = [send(6), send(9, overrides({ signal: controller.signal })), send(4)];
      setTimeout(() => controller.abort(), 300);
      await clock.run(Promise.allSettled(calls));
      expect(started).to.deep.equal([
        [6, 0],
        [4, 300],
      ]);
    });

    it('from a waiter that the circuit refuses when its turn comes', async () => {
      const [circuit, limit] = [new Circuit(), oneASecond()];
      const { send } = paced(limit, { circuit });
      const calls = [send(), send(), send()].map(track);
      circuit.open();
      await clock.tick(1000);
      expect(calls.map(({ error }) => error instanceof CircuitOpenError)).to.deep.equal([false, true, true]);
      expect(limit.stats()).to.deep.equal({ waiting: 0, available: 1 });
    });

    it("until the attempt is past the bulkhead's queue", async () => {
      const [pool, remote] = [bulkhead({ limit: 1, queue: 5 }), service(() => sleep(1500), 'ok')];
      const policy = { bulkhead: pool, rateLimit: oneASecond() };
      const calls = Promise.all([1, 2, 3].map(() => retry(remote, policy)));
      expect(pool.stats()).to.deep.equal({ limit: 1, running: 1, waiting: 2 });
      await clock.run(calls);
      expect(remote.times.slice(0, 2)).to.deep.equal([0, 1500]);
      expect(remote.times[2]).to.be.within(2500, 2550);
    });

    it('under enabled: false', async () => {
      const { send, times } = paced(oneASecond(), { enabled: false });
      await Promise.all([send(), send()]);
      expect(times()).to.deep.equal([0, 0]);
    });
  });

  describe('when the server asks for a pause', () => {
    async function nextStartAfter(answer, policy = {}) {
      const [limit, from] = [rateLimit({ limit: 100, per: '1s' }), performance.now()];
      await Promise.allSettled([retriable(service(answer), { rateLimit: limit, attempts: 1, ...policy })()]);
      return ((await clock.run(paced(limit).send())).at ?? NaN) - from;
    }

    it('holds the next caller back, up to maxRetryAfter', async () => {
      expect(await nextStartAfter(throttling(3))).to.equal(3000);
      expect(
        await nextStartAfter(new Response(null, { status: 429, headers: { 'retry-after': '2' } })),
      ).to.equal(2000);
      expect(await nextStartAfter(throttling(3600))).to.equal(60_000);
      expect(await nextStartAfter(throttling(3), { maxRetryAfter: false })).to.equal(0);
    });

    it('does not for an answer that is no throttling, or has no hint', async () => {
      expect(await nextStartAfter(errorWith({ status: 429 }))).to.equal(0);
      expect(
        await nextStartAfter(new Response(null, { status: 202, headers: { 'retry-after': '9' } })),
      ).to.equal(0);
    });

    it('takes the hint from an error that has no headers, but not from a result that only looks like one', async () => {
      const fields = { status: 429, retryAfter: 3 };
      expect(await nextStartAfter(errorWith(fields))).to.equal(3000);
      expect(await nextStartAfter(fields)).to.equal(0);
    });

    it('holds back those who wait, and refuses at once those who cannot wait that long', async () => {
      const limit = oneASecond();
      const { send } = paced(limit);
      track(retry(() => sleep(100).then(service(throttling(5))), { rateLimit: limit, attempts: 1 }));
      const [hurried, patient] = [track(send(overrides({ within: 2000 }))), track(send())];
      await clock.tick(100);
      expect([hurried.at, hurried.error.retryAfter, limit.stats().available]).to.deep.equal([100, 5000, 0]);
      await clock.tick(5000);
      expect(patient.at).to.equal(5100);
    });
  });

  describe('with keys', () => {
    const byTenant = (more = {}) => oneASecond({ key: (tenant: string) => tenant, ...more });

    it('gives each its own quota, its own pause and its own stats', async () => {
      const limit = byTenant();
      const { send, started } = paced(limit);
      await rejection(
        retriable(async (_tenant) => Promise.reject(throttling(3)), { rateLimit: limit, attempts: 1 })('c'),
      );
      const calls = Promise.all(['a', 'a', '__proto__', 'c'].map((tenant) => send(tenant)));
      expect([limit.stats('a'), limit.stats('new'), limit.stats()]).to.deep.equal([
        { waiting: 1, available: 0 },
        { waiting: 0, available: 1 },
        { waiting: 2, available: 0 },
      ]);
      await clock.run(calls);
      expect(started).to.deep.equal([
        ['a', 0],
        ['__proto__', 0],
        ['a', 1000],
        ['c', 3000],
      ]);
    });

    it('gives key and cost the instance and the arguments', async () => {
      const [key, cost] = [sinon.stub().returns('a'), sinon.stub().returns(1)];
      class Api {
        @Retriable({ rateLimit: oneASecond({ key, cost }) })
        async get(..._args) {}
      }
      const api = new Api();
      await api.get(1, 2, overrides({ attempts: 1 }));
      expect([key.args, cost.args, key.thisValues[0] === api]).to.deep.equal([[[1, 2]], [[1, 2]], true]);
    });

    it('forgets the least recently used past maxKeys, but not one that has waiters', async () => {
      const { send, started } = paced(byTenant({ maxKeys: 2 }));
      await clock.run(Promise.all(['a', 'a', 'b', 'c', 'b', 'a'].map((tenant) => send(tenant))));
      expect(started).to.deep.equal([
        ['a', 0],
        ['b', 0],
        ['c', 0],
        ['b', 0],
        ['a', 1000],
        ['a', 2000],
      ]);
    });

    it("does not let one tenant's line hold up a limit that all share", async () => {
      const { send, started } = paced([rateLimit({ limit: 3, per: '1s' }), byTenant()]);
      await clock.run(Promise.all(['a', 'a', 'a', 'a', 'a', 'b'].map((tenant) => send(tenant))));
      expect(started.slice(0, 3)).to.deep.equal([
        ['a', 0],
        ['b', 0],
        ['a', 1000],
      ]);
    });

    it('holds nothing of a limit that all share while a tenant waits for its own', async () => {
      const { send, started } = paced([rateLimit({ limit: 2, per: '1s' }), byTenant()]);
      await clock.run(Promise.all(['a', 'a', 'b'].map((tenant) => send(tenant))));
      expect(started).to.deep.equal([
        ['a', 0],
        ['b', 0],
        ['a', 1000],
      ]);
    });

    it('does not count it as a use of a key when a waiter from before it was forgotten leaves', () => {
      const limit = byTenant({ maxKeys: 2 });
      const { send } = paced(limit);
      const [cancelA, cancelB] = ['a', 'b'].map((tenant) => {
        track(send(tenant));
        return cancellable(send, tenant);
      });
      // 'c' pushes 'a' out, which then starts afresh in its place.
      for (const tenant of ['c', 'a']) track(send(tenant));
      cancelB?.();
      cancelA?.();
      track(send('d'));
      expect([limit.stats('a').available, limit.stats('b').available]).to.deep.equal([1, 0]);
    });

    it('serves 20,000 lines that wake each other', async () => {
      const { send, times } = paced([
        rateLimit({ limit: 20_000, per: '1s', cost: (key: string) => (key ? 1 : 20_000) }),
        byTenant({ maxKeys: 50_000 }),
      ]);
      await clock.run(Promise.all([send(''), ...Array.from({ length: 20_000 }, (_, i) => send(String(i)))]));
      expect([times().length, times().at(-1)]).to.deep.equal([20_001, 1000]);
    });
  });

  describe('with several limits', () => {
    it('starts an attempt when all have room, and pays them all then', async () => {
      const { send, started } = paced([
        rateLimit({ limit: 2, per: '1s' }),
        rateLimit({ limit: 10, per: '3s', cost: (n: number) => n }),
      ]);
      await clock.run(Promise.all([8, 8, 1, 1, 1].map((cost) => send(cost))));
      expect(started).to.deep.equal([
        [8, 0],
        [8, 3000],
        [1, 3000],
        [1, 4000],
        [1, 6000],
      ]);
    });

    it('does not deadlock in either order, and counts one that is listed twice once', async () => {
      const [a, b] = [oneASecond(), oneASecond()];
      const [first, second] = [paced([a, b, a]), paced([b, a])];
      await clock.run(Promise.all([first.send(), second.send(), first.send(), second.send()]));
      expect([first.times(), second.times()]).to.deep.equal([
        [0, 2000],
        [1000, 3000],
      ]);
    });

    it('leaves a shared limit to others while a line waits for another', async () => {
      const [requests, slow] = [rateLimit({ limit: 5, per: '1s' }), rateLimit({ limit: 1, per: '1m' })];
      const [ask, list] = [paced([requests, slow]), paced(requests)];
      await clock.run(
        Promise.all([...Array.from({ length: 9 }, () => ask.send()), list.send(), list.send(), list.send()]),
      );
      expect(list.times()).to.deep.equal([0, 0, 0]);
    });

    it('refuses at maxWait a line that another has held up', async () => {
      const [shared, slow] = [tokens(10, { maxWait: 1500 }), rateLimit({ limit: 9, per: '1s' })];
      const [first, second] = [paced(shared), paced([shared, slow])];
      const calls = [first.send(10), first.send(10), second.send(10)].map(track);
      await clock.tick(3000);
      expect([calls[2]?.error.name, calls[2]?.at, slow.stats().available]).to.deep.equal([
        'ThrottledError',
        1000,
        9,
      ]);
    });

    it('waits out a pause on a limit that it had already passed', async () => {
      const [first, second] = [rateLimit({ limit: 9, per: '1s' }), oneASecond()];
      const { send, times } = paced([first, second]);
      const calls = Promise.all([send(), send()]);
      await rejection(retry(service(throttling(4)), { rateLimit: first, attempts: 1 }));
      await clock.run(calls);
      expect(times()).to.deep.equal([0, 4000]);
    });
  });

  it('counts the wait toward within', async () => {
    const limit = oneASecond();
    await retry(() => 1, { rateLimit: limit });
    const { error, at } = await clock.run(retry(never, { rateLimit: limit, within: 1200 }));
    expect([error instanceof TimeoutError, at]).to.deep.equal([true, 1200]);
  });
});

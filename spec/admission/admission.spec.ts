// An attempt that waits holds nothing, and yet gets its turn.
import { expect } from 'chai';
import {
  Circuit,
  CircuitOpenError,
  adaptivePolicy,
  bulkhead,
  rateLimit,
  retriable,
  retry,
} from '../../lib/index.js';
import { reset } from '../../lib/testing/index.js';
import { errorWith, never, runScript, sleep, track, useFakeClock } from '../support/index.js';

const times = (count: number, call) => Array.from({ length: count }, (_, index) => track(call(index)));
const toldToWait = (seconds: number) => errorWith({ status: 429, headers: { 'retry-after': `${seconds}` } });

describe('an attempt that waits', () => {
  const clock = useFakeClock();
  const run = (policy, ms = 0) => retry(() => sleep(ms), policy);

  it("for one host's limit leaves the bulkhead to another host", async () => {
    const pool = bulkhead({ limit: 10, queue: 100 });
    const perHost = rateLimit({ limit: 1, per: '1s', key: (host) => host });
    const get = retriable(async (_host) => sleep(10), { bulkhead: pool, rateLimit: perHost });
    const busy = times(60, () => get('a'));
    await clock.tick(500);
    expect([pool.stats(), perHost.stats().waiting]).to.deep.equal([
      { limit: 10, running: 0, waiting: 0 },
      59,
    ]);
    expect((await clock.run(get('b'))).at).to.equal(510);
    await clock.tick(70_000);
    expect(busy.filter((call) => 'value' in call)).to.have.length(60);
  });

  it('for a limit of its own leaves a shared one to others, whichever was made first', async () => {
    for (const order of [1, -1]) {
      const made = [20, 60_000].sort((a, b) => order * (a - b)).map((per) => rateLimit({ limit: 1, per }));
      const shared = made[order > 0 ? 0 : 1];
      const began = performance.now();
      const searches = times(2, () => run({ rateLimit: made }));
      const gets = times(10, () => run({ rateLimit: shared }));
      await clock.tick(60_100);
      expect(gets[9]?.at).to.be.within(began + 200, began + 212);
      expect(searches[1]?.at).to.be.within(began + 60_000, began + 60_005);
    }
  });

  it('for a slot leaves the quota and the probe to others', async () => {
    const [pool, quota] = [bulkhead({ limit: 1, queue: 5 }), rateLimit({ limit: 1, per: '1s' })];
    const circuit = new Circuit({ resetAfter: 100 });
    circuit.open();
    track(run({ bulkhead: pool }, 5000));
    await clock.tick(100);
    const queued = track(run({ bulkhead: pool, rateLimit: quota, circuit }));
    expect((await clock.run(run({ rateLimit: quota, circuit }))).at).to.equal(100);
    await clock.tick(5000);
    expect(queued).to.deep.equal({ value: undefined, at: 5000 });
  });

  it("in a bulkhead's queue is not held to a rate limit's maxWait before its turn", async () => {
    const policy = {
      bulkhead: bulkhead({ limit: 2, queue: 100 }),
      rateLimit: rateLimit({ limit: 10, per: '1s', maxWait: '2s' }),
    };
    const calls = times(100, () => run(policy, 10));
    await clock.tick(11_000);
    expect(calls.filter(({ error }) => error)).to.deep.equal([]);
  });

  for (const name of ['bulkhead', 'rateLimit']) {
    it(`keeps its place at a ${name} among calls that have other gates`, async () => {
      const gate = {
        [name]: name === 'bulkhead' ? bulkhead({ limit: 1, queue: 99 }) : rateLimit({ limit: 1, per: 10 }),
      };
      const others = Array.from({ length: 7 }, () => adaptivePolicy());
      const started: number[] = [];
      times(60, (index) =>
        retry(() => (started.push(index), sleep(10)), { ...others[(index * index) % 7], ...gate }),
      );
      await clock.tick(1000);
      expect(started).to.deep.equal([...Array(60).keys()]);
    });
  }

  for (const other of ['a bulkhead', 'another limit']) {
    it(`is not starved by calls that keep a limit and ${other} busy by turns`, async () => {
      const first = rateLimit({ limit: 1, per: 100 });
      const second =
        other === 'a bulkhead'
          ? { bulkhead: bulkhead({ limit: 1, queue: 999 }) }
          : { rateLimit: rateLimit({ limit: 1, per: 100 }) };
      const keepBusy = async (policy, ms) => {
        while (performance.now() < 5000) await run(policy, ms);
      };
      times(3, () => keepBusy({ rateLimit: first }, 0));
      await clock.tick(50);
      times(3, () => keepBusy(second, 100));
      const both = track(run({ ...second, rateLimit: [first, second.rateLimit ?? []].flat() }));
      await clock.tick(6000);
      expect(both.at).to.be.below(1000);
    });
  }

  it('for a probe in flight is let in when that succeeds, though its time would not outlast the probe', async () => {
    const circuit = new Circuit({ resetAfter: 1000 });
    circuit.open();
    const calls = times(5, () => run({ circuit, retryOn: CircuitOpenError, retryFor: 1800 }, 10));
    await clock.tick(2000);
    expect(calls.map(({ error, at }) => error ?? at)).to.deep.equal([1010, 1020, 1020, 1020, 1020]);
  });

  it('for a probe in flight gives up when that fails, if it has no time for the next', async () => {
    const circuit = new Circuit({ resetAfter: 1000 });
    circuit.open();
    const fail = () => sleep(10).then(() => Promise.reject(errorWith({ status: 503 })));
    const calls = times(2, () => retry(fail, { circuit, retryOn: CircuitOpenError, retryFor: 1800 }));
    await clock.tick(2000);
    expect([calls[1]?.error.name, calls[1]?.at]).to.deep.equal(['CircuitOpenError', 1010]);
  });

  it('at an adaptive limit is forgotten by reset()', async () => {
    const call = retriable(async (work) => work(), adaptivePolicy({ timeout: null, maxWait: Infinity }));
    times(33, () => call(never));
    reset();
    expect(await call(() => 'at once')).to.equal('at once');
  });
});

describe('a wait that is stated for one key', () => {
  const clock = useFakeClock();

  function channels() {
    const limits = [
      rateLimit({ limit: 5, per: '1s', key: (channel) => channel }),
      rateLimit({ limit: 50, per: '1s' }),
    ];
    const post = async (_channel, error?) => (error ? Promise.reject(error) : 'sent');
    return retriable(post, { rateLimit: limits, attempts: 1 });
  }

  it('pauses that key alone', async () => {
    const post = channels();
    for (const channel of ['a', 'b']) {
      await clock.run(post(channel, toldToWait(582)));
      expect((await clock.run(post('free'))).at).to.equal(0);
    }
    expect((await clock.run(post('a'))).at).to.equal(60_000);
  });

  it('pauses what the keys share once two in a row are told to wait', async () => {
    const post = channels();
    await clock.run(post('a', toldToWait(30)));
    await clock.run(post('b', toldToWait(5)));
    expect((await clock.run(post('c'))).at).to.equal(5000);
  });
});

describe('a limit with a very short span', () => {
  const clock = useFakeClock();

  for (const per of [1, 4]) {
    it(`starts an attempt every ${per} ms, however the answers vary`, async () => {
      const policy = { rateLimit: rateLimit({ limit: 1, per }) };
      let started = 0;
      times(2000, (index) => retry(() => (started++, sleep(index % 7)), policy));
      await clock.tick(1000);
      expect(started).to.be.within(990 / per, 1000 / per + 1);
    });
  }
});

describe('a process with a call that waits behind one under unref', () => {
  const script = (gates: string) => `
    const { Circuit, rateLimit, retry } = require('steadycall');
    const [shared, own, circuit] = [rateLimit({ limit: 1, per: 200 }), rateLimit({ limit: 9, per: 200 }), new Circuit({ resetAfter: 200 })];
    circuit.open();
    const [ahead, behind] = ${gates};
    for (let call = 0; call < 2; call++) retry(async () => {}, { ...ahead, unref: true });
    retry(async () => 'done', behind).then(console.log);`;

  it('lives until that call is done', async () => {
    const runs = await Promise.all(
      [
        '[{ rateLimit: shared }, { rateLimit: shared }]',
        '[{ rateLimit: shared }, { rateLimit: [shared, own] }]',
        '[{ rateLimit: [shared, own] }, { rateLimit: shared, background: true }]',
        'Array(2).fill({ circuit, background: true })',
      ].map((gates) => runScript(script(gates))),
    );
    expect(runs.map(({ stdout }) => stdout)).to.deep.equal(Array(4).fill('done\n'));
  }).timeout(20_000);

  it('waits out a span of one millisecond on the real clock', async () => {
    const policy = { rateLimit: rateLimit({ limit: 1, per: 1 }) };
    const began = performance.now();
    await Promise.all(Array.from({ length: 30 }, () => retry(async () => undefined, policy)));
    expect(performance.now() - began).to.be.at.least(29);
  });
});

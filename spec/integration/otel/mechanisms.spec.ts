import { expect } from 'chai';
import { createClient } from 'redis';
import sinon from 'sinon';
import {
  CircuitMethod,
  adaptivePolicy,
  bulkhead,
  cache,
  getCircuit,
  hedge,
  rateLimit,
  retriable,
  retry,
} from '../../../lib/index.js';
import { redisStore } from '../../../lib/redis/index.js';
import {
  errorWith,
  failing,
  freshName,
  never,
  rejection,
  service,
  sleep,
  useFakeClock,
} from '../../support/index.js';
import { useSdk } from './sdk.js';

const LABEL = 'steadycall.call.label';

describe('OpenTelemetry metrics of each mechanism', () => {
  const clock = useFakeClock();
  const sdk = useSdk(clock);
  let backend: ReturnType<typeof sdk.backend>;
  beforeEach(() => {
    backend = sdk.backend();
    sdk.instrument({ meter: backend.meter });
  });

  async function timings(name: string) {
    const points = await backend.points(name);
    return points.map(({ value, ...attributes }) => ({ ...attributes, count: value.count, sum: value.sum }));
  }

  it('time each attempt without the waits between them', async () => {
    const slowReset = () => sleep(250).then(() => Promise.reject(errorWith({ code: 'ECONNRESET' })));
    await clock.run(
      retry(
        service(slowReset, never, () => sleep(500)),
        { backoff: '1m', timeout: '2s' },
      ),
    );
    expect(await timings('steadycall.attempt.duration')).to.deep.equal([
      { [LABEL]: 'retry', 'error.type': 'ECONNRESET', count: 1, sum: 0.25 },
      { [LABEL]: 'retry', 'error.type': 'STEADYCALL_TIMEOUT', count: 1, sum: 2 },
      { [LABEL]: 'retry', count: 1, sum: 0.5 },
    ]);
  });

  it('count fallbacks by why the call gave up', async () => {
    await clock.run(retry(failing(), { fallback: () => 0 }));
    await clock.run(retry(failing()));
    expect(await backend.points('steadycall.fallbacks')).to.deep.equal([
      { [LABEL]: 'retry', 'steadycall.call.outcome': 'attempts', value: 1 },
    ]);
  });

  it('count the attempts that a hedge adds', async () => {
    await clock.run(hedge(() => sleep(250), { after: 100, max: 3 }));
    await clock.run(hedge(() => sleep(50), { after: 100 }));
    expect(await backend.points('steadycall.hedges')).to.deep.equal([{ value: 2 }]);
  });

  it("show a shared gate's limit and queue once, and time the waits", async () => {
    const shared = bulkhead({ limit: 2, queue: 10 });
    const calls = ['a', 'a', 'b', 'b', 'b'].map((label) =>
      retry(() => sleep(1000), { label, bulkhead: shared }),
    );
    const gate = { 'steadycall.gate.type': 'bulkhead', 'steadycall.gate.name': 'a' };
    expect(await backend.points('steadycall.gate.limit')).to.deep.equal([{ ...gate, value: 2 }]);
    expect(await backend.points('steadycall.gate.waiting')).to.deep.equal([{ ...gate, value: 3 }]);
    await clock.tick(3000);
    await Promise.all(calls);
    expect(await backend.points('steadycall.gate.waiting')).to.deep.equal([{ ...gate, value: 0 }]);
    expect(await timings('steadycall.gate.wait.duration')).to.deep.equal([
      { [LABEL]: 'b', 'steadycall.gate.type': 'bulkhead', count: 3, sum: 4 },
    ]);
  });

  it('show each rate limit of a list apart, under its name if it has one', async () => {
    const limits = [
      rateLimit({ limit: 1, per: '1s' }),
      rateLimit({ limit: 7, per: '1s' }),
      rateLimit({ name: 'tokens', limit: 90, per: '1s' }),
    ];
    const calls = [1, 2, 3].map(() => retry(() => 1, { label: 'ask', rateLimit: limits }));
    const byName = async (metric) =>
      (await backend.points(metric)).map((point) => [point['steadycall.gate.name'], point.value]);
    expect(await byName('steadycall.gate.limit')).to.deep.equal([
      ['ask', 1],
      ['ask #2', 7],
      ['tokens', 90],
    ]);
    expect(await byName('steadycall.gate.waiting')).to.deep.include(['tokens', 2]);
    await clock.tick(3000);
    await Promise.all(calls);
  });

  it('show how many an adaptive limit lets run, and how many it holds back', async () => {
    let started = 0;
    const call = retriable(() => (started++, sleep(100)), adaptivePolicy({ label: 'send' }));
    const calls = Promise.all(Array.from({ length: 1000 }, () => call()));
    await clock.tick(0);
    const gate = { 'steadycall.gate.type': 'adaptive', 'steadycall.gate.name': 'send' };
    expect(started).to.be.within(1, 999);
    expect(await backend.points('steadycall.gate.limit')).to.deep.equal([{ ...gate, value: started }]);
    expect(await backend.points('steadycall.gate.waiting')).to.deep.equal([
      { ...gate, value: 1000 - started },
    ]);
    await Promise.all([calls, clock.tick(5000)]);
  });

  it('count how a cache answered', async () => {
    const get = retriable(() => sleep(100), { label: 'get', cache: cache({ ttl: '1m' }) });
    await Promise.all([get(), get(), clock.tick(100)]);
    await get();
    const lookups = await backend.points('steadycall.cache.lookups');
    expect(
      lookups.map((point) => [point[LABEL], point['steadycall.cache.result'], point.value]),
    ).to.deep.equal([
      ['get', 'miss', 1],
      ['get', 'shared', 1],
      ['get', 'hit', 1],
    ]);
    expect((await timings('steadycall.attempt.duration')).map(({ count }) => count)).to.deep.equal([1]);
  });

  it('show a store that is alone, and what it has not sent', async () => {
    sinon.stub(console, 'error');
    const prefix = freshName();
    // The client is never connected.
    const store = redisStore(createClient({ socket: { host: '127.0.0.1', port: 1 } }), { prefix });
    getCircuit(freshName(), { store }).isolate();
    const ofStore = { 'steadycall.store.name': prefix };
    expect(await backend.points('steadycall.store.count')).to.deep.include.members([
      { ...ofStore, 'steadycall.store.state': 'shared', value: 0 },
      { ...ofStore, 'steadycall.store.state': 'alone', value: 1 },
    ]);
    expect(await backend.points('steadycall.store.unsent')).to.deep.include({ ...ofStore, value: 1 });
    await Promise.all([store.close(), clock.tick(2000)]);
    expect(await backend.points('steadycall.store.unsent')).to.deep.include({ ...ofStore, value: 0 });
  });

  it('stop counting a key that nobody calls, five minutes after its probe was due', async () => {
    const name = freshName();
    class Hosts {
      @CircuitMethod({ name, trip: 1, resetAfter: '1m', key: String })
      async ping(host: string) {
        return host === 'gone' ? Promise.reject(new Error('down')) : never();
      }
    }
    async function notClosed() {
      const points = await backend.points('steadycall.circuit.count');
      const ours = points.filter((point) => point['steadycall.circuit.name'] === name);
      return ours.filter((point) => point['steadycall.circuit.state'] !== 'closed').map(({ value }) => value);
    }
    await rejection(new Hosts().ping('gone'));
    await clock.tick(359_000);
    expect(await notClosed()).to.deep.equal([0, 1, 0]);
    await clock.tick(1000);
    expect(await notClosed()).to.deep.equal([0, 0, 0]);
    await rejection(new Hosts().ping('gone'));
    expect(await notClosed()).to.deep.equal([1, 0, 0]);
  });
});

import { expect } from 'chai';
import { Circuit, CircuitOpenError, batch, cache, retriable } from '../../lib/index.js';
import { errorWith, service, sleep, track, useFakeClock } from '../support/index.js';

describe("a user's call for a key that a batch is loading", () => {
  const clock = useFakeClock();

  function openCircuit() {
    const circuit = new Circuit({ resetAfter: '1m' });
    circuit.open();
    return circuit;
  }

  const layouts = {
    'on the cached method': (circuit) => retriable(async (id) => id, { circuit, cache: cache() }),
    'on a method inside': (circuit) => {
      const inner = retriable(async (id) => id, { circuit });
      return retriable(async (id) => inner(id), { cache: cache() });
    },
    'on a cached method inside': (circuit) => {
      const inner = retriable(async (id) => id, { circuit, cache: cache() });
      return retriable(async (id) => inner(id), { cache: cache() });
    },
  };
  for (const [where, make] of Object.entries(layouts)) {
    it(`is refused at once by an open circuit ${where}`, async () => {
      const get = make(openCircuit());
      const job = batch([1], (id) => get(id));
      await clock.tick(10);
      const user = track(get(1));
      const { value } = await clock.run(job);
      expect([user.error instanceof CircuitOpenError, user.at, value.results]).to.deep.equal([true, 10, [1]]);
    });
  }

  it('goes on by its own when the batch begins to wait after it has joined', async () => {
    const inner = retriable(async (id) => id, { circuit: openCircuit() });
    const get = retriable((id) => sleep(20).then(() => inner(id)), { cache: cache() });
    const job = batch([1], (id) => get(id));
    await clock.tick(10);
    const user = track(get(1));
    await clock.run(job);
    expect([user.error instanceof CircuitOpenError, user.at]).to.deep.equal([true, 40]);
  });

  it('does not sit out a stated wait that only the batch would', async () => {
    const throttled = errorWith({ status: 429, headers: { 'retry-after': '600' } });
    const inner = retriable(service(throttled, throttled, 'ok'));
    const get = retriable(async (id) => inner(id), { cache: cache(), attempts: 1 });
    const job = batch([1], (id) => get(id));
    await clock.tick(10);
    const user = track(get(1));
    expect((await clock.run(job)).value.results).to.deep.equal(['ok']);
    expect(user).to.deep.equal({ error: throttled, at: 10 });
  });

  it('shares the request of a batch that does not wait', async () => {
    const remote = service(() => sleep(50).then(() => 'ok'));
    const inner = retriable(remote);
    const get = retriable(async (id) => inner(id), { cache: cache() });
    void batch([1], (id) => get(id));
    await clock.tick(10);
    expect([await clock.run(get(1)), remote.times]).to.deep.equal([{ value: 'ok', at: 50 }, [0]]);
  });
});

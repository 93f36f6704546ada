import { expect } from 'chai';
import { Circuit, CircuitOpenError, backoff, retry } from '../../lib/index.js';
import { failing, never, rejection, service, sleep, track, useFakeClock } from '../support/index.js';

describe('calls that wait out an open circuit', () => {
  const clock = useFakeClock();
  const retryOn = CircuitOpenError;

  function opened() {
    const circuit = new Circuit({ resetAfter: 1000, trip: 1 });
    circuit.open();
    return circuit;
  }
  async function endsOf(count, call) {
    const calls = Array.from({ length: count }, () => track(call()));
    await clock.tick(10_000);
    expect(calls.filter(({ error }) => error)).to.deep.equal([]);
    return calls.map(({ at }) => at);
  }

  it('go on as soon as the probe has closed it', async () => {
    const circuit = opened();
    const ends = await endsOf(5, () => retry(() => sleep(10), { circuit, retryOn }));
    expect([ends, clock.timers()]).to.deep.equal([[1010, 1020, 1020, 1020, 1020], 0]);
  });

  it('do so when it is a nested call that was refused', async () => {
    const circuit = opened();
    const ends = await endsOf(3, () => retry(() => circuit.run(() => sleep(10)), { retryOn, backoff: 5 }));
    expect(ends).to.deep.equal([1010, 1020, 1020]);
  });

  it('go on when it is closed by hand, but not before their own backoff', async () => {
    const circuit = new Circuit({ resetAfter: 1000, trip: 1 });
    const flaky = service(new Error('boom'), 'ok');
    const failed = track(retry(flaky, { circuit, retryOn: [Error, retryOn], backoff: 300 }));
    await clock.tick(1);
    setTimeout(() => circuit.close(), 99);
    expect(await endsOf(1, () => retry(() => 1, { circuit, retryOn }))).to.deep.equal([100]);
    expect(failed).to.deep.equal({ value: 'ok', at: 300 });
  });

  it('go on if it closes while their onRetry runs', async () => {
    const circuit = opened();
    expect(
      await endsOf(1, () => retry(() => 1, { circuit, retryOn, onRetry: () => circuit.close() })),
    ).to.deep.equal([0]);
  });

  it('take the place of a probe that is cancelled, one of them', async () => {
    const [circuit, controller] = [opened(), new AbortController()];
    await clock.tick(1000);
    track(circuit.run(never, { signal: controller.signal }));
    setTimeout(() => controller.abort(), 50);
    const ends = await endsOf(3, () => retry(() => sleep(10), { circuit, retryOn, attempts: 2 }));
    expect(ends).to.deep.equal([1060, 1070, 1070]);
  });

  it("give up on another copy's isolated circuit, which they know only by its error", async () => {
    const isolated = service(new CircuitOpenError('Isolated', { retryAfter: Infinity }));
    expect(await retry(isolated, { retryOn, fallback: ({ reason }) => reason })).to.equal('circuit-open');
  });

  it("pass a cancelled probe's place to one that is still waiting", async () => {
    const [circuit, probe, gone] = [opened(), new AbortController(), new AbortController()];
    await clock.tick(1000);
    track(circuit.run(never, { signal: probe.signal }));
    track(retry(never, { circuit, retryOn, signal: gone.signal }));
    setTimeout(() => gone.abort(), 20);
    setTimeout(() => probe.abort(), 50);
    expect(await endsOf(1, () => retry(() => 1, { circuit, retryOn }))).to.deep.equal([1050]);
  });
});

describe('a restored circuit', () => {
  const clock = useFakeClock();
  const make = () => new Circuit({ trip: 1, resetAfter: backoff.from(() => [1000, 2000, 4000]) });

  async function failProbe(circuit) {
    await clock.tick(4000);
    await rejection(circuit.run(failing()));
    return (await rejection(circuit.run(() => 1))).retryAfter;
  }

  it('goes on where its backoff.from() stood, whether that is ahead of it or behind', async () => {
    const [first, second] = [make(), make()];
    await failProbe(first);
    const early = first.toJSON();
    await failProbe(first);
    second.restore(first.toJSON());
    expect([await failProbe(second), await failProbe(second)]).to.deep.equal([4000, 4000]);
    second.restore(early);
    expect(await failProbe(second)).to.equal(2000);
  });

  it('catches up in bounded time', async () => {
    const endless = function* () {
      for (;;) yield 50;
    };
    const circuit = new Circuit({ resetAfter: backoff.from(endless) });
    circuit.restore({
      version: 1,
      state: 'open',
      failures: 1,
      openUntil: 0,
      period: 5,
      openings: 2 ** 50,
    } as never);
    expect(await failProbe(circuit)).to.equal(50);
  });
});

describe('an abort that failOn asks for', () => {
  const abort = () => Promise.reject(new DOMException('aborted', 'AbortError'));

  it('counts, unless the call was cancelled, ignore has it or failOn takes anything', async () => {
    const failuresUnder = async (options, fn: (controller) => unknown = abort) => {
      const [circuit, controller] = [new Circuit(options), new AbortController()];
      await rejection(circuit.run(() => fn(controller), { signal: controller.signal }));
      return circuit.stats().failures + circuit.stats().successes;
    };
    expect(await failuresUnder({ failOn: 'AbortError' })).to.equal(1);
    expect(await failuresUnder({ failOn: [503, ({ name }) => name === 'AbortError'] })).to.equal(1);
    expect(
      await failuresUnder({ failOn: 'AbortError' }, (controller) => (controller.abort(), abort())),
    ).to.equal(0);
    expect(await failuresUnder({ failOn: 'AbortError', ignore: /aborted/ })).to.equal(0);
    for (const failOn of [undefined, 503, Error, () => true, ({ response }) => response.status > 499]) {
      expect(await failuresUnder({ failOn })).to.equal(0);
    }
  });

  it('is a failure, even for a predicate that throws at other errors', async () => {
    const circuit = new Circuit({ failOn: ({ cause }) => cause.name === 'AbortError' });
    await rejection(
      circuit.run(() => abort().catch((cause: unknown) => Promise.reject(new Error('lost', { cause })))),
    );
    expect(circuit.stats()).to.include({ failures: 1, successes: 0 });
  });
});

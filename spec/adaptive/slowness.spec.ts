// Latency can't tell a queue from a service that is simply slow, so only timeouts and hangs count against a dependency.
import { expect } from 'chai';
import { CircuitOpenError, adaptivePolicy, overrides, retriable } from '../../lib/index.js';
import { enableAsyncContext } from '../../lib/node/index.js';
import { seedRandom } from '../../lib/testing/index.js';
import { never, sleep, track, useFakeClock } from '../support/index.js';
import { atOnce, flow, guard, seeded, succeeded, useChanges } from './support.js';

describe('a healthy service with no queue, under adaptivePolicy', function () {
  this.timeout(60_000);
  const clock = useFakeClock();
  const changes = useChanges();
  beforeEach(() => seedRandom(1));

  for (const size of [900, 1000, 5000]) {
    it(`loses none of ${size} calls at once that have a within`, async () => {
      const call = guard(() => sleep(500), { timeout: '10s', within: '3s' });
      const calls = atOnce(size, call);
      await clock.tick(500);
      expect(succeeded(calls)).to.equal(size);
    });
  }

  for (const perSecond of [2, 10]) {
    it(`loses none of ${perSecond} calls a second as it slows from 0.1 s to 1.5 s`, async () => {
      const latency = () => 100 + 1400 * Math.min(1, performance.now() / 20_000);
      const call = guard(() => sleep(latency()), { timeout: '10s', within: '3s' });
      const calls = await flow(clock, call, perSecond, 60_000);
      await clock.tick(1500);
      expect(succeeded(calls)).to.equal(calls.length);
      expect(changes.states()).to.deep.equal([]);
    });
  }

  it('has no call refused or held if it answers in 5 to 90 s at random', async () => {
    const random = seeded(1);
    const call = guard(() => sleep(5000 + 85_000 * random()), { timeout: '2m' });
    const calls = await flow(clock, call, 5, 600_000);
    await clock.tick(91_000);
    expect(succeeded(calls)).to.equal(3000);
    expect(Math.max(...call.starts.map(({ at, item }) => at - 200 * item))).to.be.at.most(100);
  });
});

describe('a dependency that hangs, under adaptivePolicy', function () {
  this.timeout(60_000);
  const clock = useFakeClock();
  const changes = useChanges();
  beforeEach(() => seedRandom(1));

  const refused = (calls) => calls.filter(({ error }) => error instanceof CircuitOpenError).length;

  function abortedAfter(ms: number) {
    const controller = new AbortController();
    setTimeout(() => controller.abort(), ms);
    return controller.signal;
  }

  const callers = {
    "an outer call's within": (call) => retriable(call, { within: '2.5s', propagate: true, attempts: 1 }),
    "a caller's within": (call) => (item) => call(item, overrides({ within: '2.5s' })),
    "a caller's signal": (call) => (item) => call(item, overrides({ signal: abortedAfter(2500) })),
  };

  for (const [limit, limited] of Object.entries(callers)) {
    it(`is left alone once ${limit} has cut off many attempts`, async () => {
      const undo = enableAsyncContext();
      const call = guard(never, { timeout: '10s' });
      const calls = await flow(clock, limited(call), 50, 60_000).finally(undo);
      expect(changes.states()).to.include('down');
      expect(call.starts.length).to.be.below(300);
      expect(refused(calls)).to.be.above(2000);
    });
  }

  for (const perSecond of [1, 2]) {
    it(`is taken for dead at ${perSecond} calls a second with the method's own within`, async () => {
      const call = guard(never, { timeout: '10s', within: '2.5s' });
      await flow(clock, call, perSecond, 90_000);
      expect(changes.states()).to.include('down');
      expect(refused(await flow(clock, call, perSecond, 20_000))).to.be.above(10 * perSecond);
    });
  }

  it('is used again soon after it recovers', async () => {
    const call = guard(() => (performance.now() < 30_000 ? never() : sleep(50)), { timeout: '10s' });
    const limited = callers["a caller's signal"](call);
    await flow(clock, limited, 20, 38_000);
    const later = await flow(clock, limited, 20, 2000);
    await clock.tick(50);
    expect(succeeded(later)).to.equal(40);
  });

  it('is not suspected for callers that leave within a second', async () => {
    const call = guard(() => sleep(2000), { timeout: '10s' });
    await flow(clock, (item) => call(item, overrides({ signal: abortedAfter(900) })), 50, 20_000);
    expect([call.starts.length, changes.length]).to.deep.equal([1000, 0]);
  });

  it('is not suspected for impatient callers while others are answered', async () => {
    const call = retriable(async () => sleep(4000), adaptivePolicy());
    const patient = [track(call())];
    await clock.tick(4000);
    const mixed = (item) => (item % 10 === 0 ? call() : call(overrides({ within: '1.5s' })));
    const calls = await flow(clock, mixed, 20, 30_000);
    await clock.tick(4000);
    expect(succeeded([...patient, ...calls])).to.equal(61);
    expect(changes.states()).to.deep.equal([]);
  });
});

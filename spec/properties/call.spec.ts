import { getEventListeners } from 'node:events';
import { expect } from 'chai';
import fc from 'fast-check';
import { Circuit, backoff, bulkhead, explain, retry, retryBudget } from '../../lib/index.js';
import { seedRandom } from '../../lib/testing/index.js';
import { errorWith, never, sleep, track, useFakeClock } from '../support/index.js';

const ms = fc.integer({ min: 1, max: 100 });
const maybe = <T>(arbitrary: fc.Arbitrary<T>) => fc.option(arbitrary, { nil: undefined, freq: 2 });

const anyBackoff = fc.oneof(
  fc.nat(50),
  fc.array(fc.nat(50), { minLength: 1, maxLength: 3 }),
  fc
    .tuple(
      fc.constantFrom('constant', 'linear', 'exponential', 'fibonacci', 'logarithmic'),
      fc.nat(30),
      maybe(ms),
      maybe(fc.constantFrom('full', 'equal', 'decorrelated', 0.5)),
    )
    .map(([builder, first, max, jitter]) => backoff[builder](first, { max, jitter })),
);

const anyCall = fc.record({
  policy: fc.record({
    attempts: fc.integer({ min: 1, max: 5 }),
    backoff: anyBackoff,
    timeout: maybe(ms),
    within: maybe(fc.integer({ min: 1, max: 300 })),
  }),
  script: fc.array(
    fc.tuple(fc.constantFrom('ok', 'bad', 'fail', 'fail', 'fail', 'throw', 'final', 'hint'), fc.nat(120)),
    { minLength: 5, maxLength: 5 },
  ),
  startAt: fc.nat(50),
  abortAfter: maybe(fc.nat(200)),
  hookTakes: maybe(fc.nat(50)),
  withFallback: fc.boolean(),
});

const anyWorld = fc.record({
  calls: fc.array(anyCall, { minLength: 1, maxLength: 4 }),
  circuit: maybe(fc.record({ trip: fc.integer({ min: 1, max: 4 }), resetAfter: ms })),
  bulkhead: maybe(fc.record({ limit: fc.integer({ min: 1, max: 2 }), queue: fc.nat(2) })),
  withBudget: fc.boolean(),
  seed: fc.nat(),
});

const FAILURES = {
  fail: () => new Error('boom'),
  final: () => errorWith({ status: 404 }),
  hint: () => errorWith({ status: 429, headers: { 'retry-after-ms': '70' } }),
};

describe('whole calls, under random policies, failures and aborts', () => {
  const clock = useFakeClock();
  const endings = new Set();

  /** Starts a call, and gives a function that checks it once everything is over. */
  function launch({ policy, script, abortAfter, hookTakes, withFallback }, shared, load) {
    const [controller, start] = [new AbortController(), performance.now()];
    const seen = { runs: 0, closings: 0, finals: 0, afterEnd: 0, hinted: false };
    const note = () => (seen.afterEnd += seen.finals);
    const method = () => {
      const [kind, takes] = script[seen.runs++];
      note();
      seen.hinted ||= kind === 'hint';
      if (kind === 'throw') throw new Error('at once');
      load.peak = Math.max(load.peak, ++load.running);
      return sleep(takes).then(
        () => (load.running--, kind in FAILURES ? Promise.reject(FAILURES[kind]()) : kind),
      );
    };
    const close = ({ reason }: { reason?: string; label: string }) => (
      seen.closings++,
      endings.add(reason ?? 'success')
    );
    const abort = abortAfter === undefined ? undefined : setTimeout(() => controller.abort('R'), abortAfter);
    const call = track(
      retry(method, {
        ...policy,
        ...shared,
        maxRetryAfter: 70,
        signal: controller.signal,
        retryOnResult: (result) => result === 'bad',
        fallback: withFallback ? () => 'spare' : undefined,
        onRetry: () => (note(), hookTakes === undefined ? undefined : sleep(hookTakes)),
        onSuccess: close,
        onGiveUp: close,
        onFinally: () => (clearTimeout(abort), seen.finals++),
      }),
    );

    return () => {
      const took = Number(call.at) - start;
      expect([seen.closings, seen.finals, seen.afterEnd]).to.deep.equal([1, 1, 0]);
      expect(seen.runs).to.be.at.most(policy.attempts);
      expect(took).to.be.at.most(Math.min(policy.within ?? Infinity, abortAfter ?? Infinity) + 1);
      expect(getEventListeners(controller.signal, 'abort')).to.deep.equal([]);
      if (call.error === 'R' || call.value === 'spare')
        expect(controller.signal.aborted).to.equal(call.error === 'R');
      // The worst case covers attempts and waits, not hooks and queues. Timers round each wait up.
      if (hookTakes !== undefined || shared.bulkhead) return;
      const { worstCase, worstCaseWithHints } = explain({ ...policy, maxRetryAfter: 70 });
      expect(took).to.be.at.most((seen.hinted ? worstCaseWithHints : worstCase) + policy.attempts - 1);
    };
  }

  async function holds(world) {
    const undo = seedRandom(world.seed);
    const shared = {
      circuit: world.circuit && new Circuit(world.circuit),
      bulkhead: world.bulkhead && bulkhead(world.bulkhead),
      budget: world.withBudget ? retryBudget({ ratio: 1, minPerSecond: 0 }) : undefined,
    };
    const load = { running: 0, peak: 0 };
    const checks = world.calls.map((call) => sleep(call.startAt).then(() => launch(call, shared, load)));
    const { value } = await clock.run(Promise.all(checks));
    for (const check of value) check();
    expect(load.peak).to.be.at.most(world.bulkhead?.limit ?? Infinity);

    // Every slot is free again: a full bulkhead's worth of calls starts at once, and so does a due probe.
    let started = 0;
    const limit = world.bulkhead?.limit ?? 0;
    for (let i = 0; i < limit; i++) track(retry(() => (started++, never()), { bulkhead: shared.bulkhead }));
    expect(started).to.equal(limit);
    if (shared.circuit && shared.circuit.state !== 'open')
      expect(await shared.circuit.run(() => 1)).to.equal(1);
    undo();
  }

  it('settle once, keep to their limits, and leave nothing behind', async () => {
    await fc.assert(fc.asyncProperty(anyWorld, holds), { seed: 1, numRuns: 300 });
    expect([...endings]).to.have.members([
      'success',
      'attempts',
      'deadline',
      'not-retriable',
      'cancelled',
      'circuit-open',
      'bulkhead-full',
      'budget',
    ]);
  });

  it('leave no timer at the moment that they settle', async () => {
    async function leavesNone({ policy, abortAfter }) {
      const controller = new AbortController();
      const abort = setTimeout(() => controller.abort(), abortAfter ?? 1000);
      const method = ({ attempt }) => (attempt % 2 ? Promise.reject(new Error()) : never());
      const call = retry(method, { ...policy, signal: controller.signal }).catch(
        () => (clearTimeout(abort), clock.timers()),
      );
      expect((await clock.run(call)).value).to.equal(0);
    }
    await fc.assert(fc.asyncProperty(anyCall, leavesNone), { seed: 1, numRuns: 150 });
  });
});

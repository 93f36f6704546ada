import { expect } from 'chai';
import {
  Circuit,
  CircuitOpenError,
  ConfigError,
  TimeoutError,
  adaptivePolicy,
  definePolicy,
  explain,
  httpPolicy,
  overrides,
  retriable,
  retry,
  retryBudget,
} from '../../lib/index.js';
import { reset, skipWaits } from '../../lib/testing/index.js';
import {
  errorWith,
  expectRefused,
  freshName,
  never,
  rejection,
  service,
  sleep,
  useFakeClock,
} from '../support/index.js';
import { atOnce, flow, guard, metered, succeeded, tooMany, unavailable } from './support.js';

describe('adaptivePolicy', () => {
  const clock = useFakeClock();

  async function attemptsOf(step, options = {}) {
    const method = service(step);
    await clock.run(retry(method, adaptivePolicy(options)));
    return method.times.length;
  }

  it('judges errors and responses as httpPolicy does', async () => {
    const method = service(unavailable(), { status: 502, headers: {} }, { status: 503 });
    expect((await clock.run(retry(method, adaptivePolicy()))).value).to.deep.equal({ status: 503 });
    expect(await attemptsOf(errorWith({ status: 404 }))).to.equal(1);
    expect(await attemptsOf(new TypeError('bug'))).to.equal(1);
  });

  it('gives an attempt 10 s', async () => {
    const { error, at } = await clock.run(retry(never, adaptivePolicy({ attempts: 1 })));
    expect(error).to.be.instanceOf(TimeoutError);
    expect(at).to.equal(10_000);
  });

  it('makes 5 attempts at a call that fails, and 10 at one that is throttled', async () => {
    expect(await attemptsOf(unavailable())).to.equal(5);
    expect(await attemptsOf(tooMany())).to.equal(10);
  });

  it('takes attempts, or a list of waits, as the cap for both', async () => {
    for (const step of [unavailable(), tooMany()]) {
      expect(await attemptsOf(step, { attempts: 2 })).to.equal(2);
      expect(await attemptsOf(step, { attempts: 7 })).to.equal(7);
      expect(await attemptsOf(step, { backoff: [1, 1, 1, 1, 1] })).to.equal(6);
    }
  });

  it('lets another budget, or none, take the place of its own', async () => {
    const budget = retryBudget({ ratio: 0, minPerSecond: 0 });
    expect(await attemptsOf(unavailable(), { budget })).to.equal(1);
    expect(await attemptsOf(unavailable(), { attempts: 30, backoff: 1 })).to.be.below(13);
    expect(await attemptsOf(unavailable(), { attempts: 30, backoff: 1, budget: null })).to.equal(30);
  });

  it('holds nothing back with adaptive: null', async () => {
    const call = guard(() => sleep(500), { adaptive: null });
    atOnce(1000, call);
    expect(call.starts).to.have.length(1000);
    await clock.tick(500);
    expect(await attemptsOf(unavailable(), { adaptive: null })).to.equal(3);
  });

  it('works when it is spread, named, extended, or given to one call', async () => {
    const name = freshName();
    definePolicy(name, adaptivePolicy());
    const extending = adaptivePolicy({ extends: { timeout: 50 } });
    for (const policy of [{ ...adaptivePolicy(), label: 'spread' }, name, { extends: name }, extending]) {
      const method = service(unavailable());
      reset();
      await clock.run(retry(method, policy));
      expect(method.times).to.have.length(5);
    }
    const method = service(unavailable());
    reset();
    await clock.run(retriable(method, httpPolicy())(overrides({ extends: name })));
    expect(method.times).to.have.length(5);
  });

  it('checks its options at once', () => {
    expectRefused(() => adaptivePolicy({ maxWait: -1 }), 'adaptivePolicy(): maxWait cannot be -1');
    expectRefused(() => adaptivePolicy({ retries: 2 } as never), 'adaptivePolicy()', 'use attempts');
    expectRefused(() => adaptivePolicy({ circuit: { trip: 0 } }), 'adaptivePolicy(): trip cannot be 0');
    expectRefused(() => adaptivePolicy(5 as never), 'options cannot be 5');
    expectRefused(() => httpPolicy({ maxWait: 5 } as never), 'maxWait is an option of adaptivePolicy()');
    expectRefused(() => explain({ adaptive: true as never }), 'make one with adaptivePolicy()');
  });

  it('refuses a key that is no text', async () => {
    const call = guard(() => 1, { circuit: { key: () => 5 } });
    expect(await rejection(call())).to.be.instanceOf(ConfigError);
  });

  it('has explain say what it cannot foresee', () => {
    expect(String(explain(adaptivePolicy()))).to.match(
      /^10 attempts of up to 10s.*adaptive limit.*retry budget/,
    );
    expect(String(explain(adaptivePolicy({ attempts: 1 })))).not.to.include('budget');
  });

  it('never makes a synchronous method wait', async () => {
    const policy = adaptivePolicy();
    atOnce(1000, () => retry(() => sleep(500), policy));
    expect(retriable(() => 'now', policy)()).to.equal('now');
    await clock.tick(10_000);
  });

  it('spreads the callers that got the same Retry-After', async () => {
    const call = guard(
      () => (performance.now() < 2000 ? Promise.reject(tooMany({ 'retry-after': '2' })) : 1),
      {
        backoff: 100,
      },
    );
    const calls = atOnce(4, call);
    await clock.tick(3000);
    const returns = call.starts.slice(4).map(({ at }) => at);
    expect(succeeded(calls)).to.equal(4);
    expect(new Set(returns).size).to.be.above(2);
    for (const at of returns) expect(at).to.be.within(2000, 2500);
  });

  describe('in tests', () => {
    it('has its waits skipped by skipWaits, and they count toward within', async () => {
      skipWaits();
      let left = 30;
      const call = guard(() => (left-- > 0 ? Promise.reject(tooMany()) : 1));
      expect(await Promise.all(Array.from({ length: 60 }, () => call()))).to.have.length(60);
      expect(performance.now()).to.equal(0);

      const throttled = guard(() => Promise.reject(tooMany()), { backoff: 0, within: '2s' });
      const errors = await Promise.all(Array.from({ length: 40 }, () => rejection(throttled())));
      expect(errors).to.have.length(40);
      expect(throttled.starts.length).to.be.below(80);
    });

    it('forgets its limits at reset', async () => {
      let limit = 10;
      const call = guard(metered(() => limit));
      atOnce(40, call);
      await clock.tick(6000);
      limit = Infinity;
      reset();
      const before = call.starts.length;
      atOnce(30, call);
      expect(call.starts).to.have.length(before + 30);
    });

    it('forgets at reset that the dependency was dead', async () => {
      let dead = true;
      const call = guard(() => (dead ? Promise.reject(unavailable()) : 'back'));
      await flow(clock, call, 100, 10_000);
      expect((await clock.run(Promise.all([call(), call()]))).error).to.be.instanceOf(CircuitOpenError);
      dead = false;
      reset();
      expect(await Promise.all([call(), call()])).to.deep.equal(['back', 'back']);
    });
  });

  it('runs through a Circuit that is given beside it, and through no other', async () => {
    const circuit = new Circuit({ trip: 1000 });
    const policy = { ...adaptivePolicy({ attempts: 1, circuit: { trip: 1 } }), circuit };
    for (let call = 0; call < 2; call++) await rejection(retry(service(unavailable()), policy));
    expect(circuit.stats().failures).to.equal(2);
  });
});

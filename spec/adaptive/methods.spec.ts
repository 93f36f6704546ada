// A method is held back or refused only for trouble that it shares.
import { expect } from 'chai';
import { CircuitOpenError, Retriable, RetryDefaults, ThrottledError } from '../../lib/index.js';
import { adaptivePolicy, circuitOf, overrides } from '../../lib/index.js';
import { seedRandom } from '../../lib/testing/index.js';
import { fakeLogger, rejection, track, useFakeClock } from '../support/index.js';
import { atOnce, flow, guard, metered, succeeded, tooMany, unavailable } from './support.js';

const dead = () => Promise.reject(unavailable());

function client(a, b, options = {}) {
  @RetryDefaults(adaptivePolicy({ timeout: '1s', ...options }))
  class Client {
    @Retriable()
    async a(_overrides?) {
      return a();
    }

    @Retriable()
    async b(_overrides?) {
      return b();
    }
  }
  return new Client();
}

describe('the methods of one client under adaptivePolicy', function () {
  this.timeout(60_000);
  const clock = useFakeClock();
  beforeEach(() => seedRandom(1));

  it('are refused alone when dead, and the circuit stays closed while another works', async () => {
    const api = client(dead, () => 'ok');
    const quiet: unknown[] = [];
    const busy = await flow(
      clock,
      (index) => (index % 200 === 100 && quiet.push(track(api.b())), api.a()),
      100,
      80_000,
    );
    expect(quiet).to.deep.equal(quiet.map((_, index) => ({ value: 'ok', at: 1000 + 2000 * index })));
    expect(busy.at(-2)?.error).to.be.instanceOf(CircuitOpenError);
    expect(circuitOf(api).state).to.equal('closed');
  });

  it('are let through a circuit that another has opened, and close it by succeeding', async () => {
    const api = client(dead, () => 'ok');
    await flow(clock, () => api.a(), 100, 6000);
    expect(circuitOf(api).state).not.to.equal('closed');
    expect([await api.b(), circuitOf(api).state]).to.deep.equal(['ok', 'closed']);
    expect((await clock.run(Promise.all([api.a(), api.a()]))).error).to.be.instanceOf(CircuitOpenError);
  });

  it('come back by a probe of their own', async () => {
    const api = client(
      () => (performance.now() < 8000 ? dead() : 'back'),
      () => 'ok',
    );
    const calls = await flow(clock, () => api.b().then(() => api.a()), 100, 10_000);
    expect(succeeded(calls.slice(-150))).to.equal(150);
  });

  it("are all refused by a circuit that is opened by hand, or by the user's own rule", async () => {
    const [manual, ruled] = [
      client(dead, () => 'ok'),
      client(dead, () => 'ok', { circuit: { trip: 3, resetAfter: '1m' } }),
    ];
    await flow(clock, () => Promise.any([manual.a(), ruled.a()]), 100, 6000);
    circuitOf(manual).open();
    for (const api of [manual, ruled])
      expect((await clock.run(api.b())).error).to.be.instanceOf(CircuitOpenError);
  });

  it("do not wait in each other's backlog", async () => {
    const api = client(
      metered(() => 10),
      () => 'ok',
    );
    atOnce(1000, () => api.a());
    await clock.tick(5000);
    expect(await api.b()).to.equal('ok');
  });

  for (const method of ['a', 'b'] as const) {
    it(`leave a user's calls of ${method} room in a quota that a batch of a fills`, async () => {
      const quota = metered(() => 20);
      const api = client(quota, quota);
      atOnce(1000, () => api.a(overrides({ background: true })));
      await clock.tick(3000);
      const calls = await flow(clock, () => api[method](overrides({ within: '3s' })), 2, 30_000);
      await clock.tick(3000);
      expect(succeeded(calls)).to.be.at.least(58);
    });
  }

  it('are found dead behind a fallback, after they have worked', async () => {
    const api = client(() => (performance.now() < 100 ? 'ok' : dead()), dead, { fallback: () => 'spare' });
    await flow(clock, () => api.a(), 50, 10_000);
    expect(circuitOf(api).state).not.to.equal('closed');
  });

  it("leave room for a user's calls at a limit that takes no bursts", async () => {
    let freeAt = 0;
    const spaced = () =>
      performance.now() < freeAt ? Promise.reject(tooMany()) : (freeAt = performance.now() + 20);
    const api = client(spaced, spaced);
    atOnce(2000, () => api.a(overrides({ background: true })));
    await clock.tick(3000);
    const calls = await flow(clock, () => api.b(overrides({ within: '5s' })), 3, 30_000);
    await clock.tick(5000);
    expect(succeeded(calls)).to.be.at.least(0.9 * calls.length);
  });

  it('go to a fallback at once while failing, and that may be another of them', async () => {
    const api = client(dead, () => 'spare');
    const calls = await flow(clock, () => api.a(overrides({ fallback: () => api.b() })), 20, 14_000);
    expect(succeeded(calls)).to.equal(280);
    expect(calls.slice(10).filter(({ at }, index) => at !== 50 * (index + 10))).to.deep.equal([]);
  });
});

describe('a wait that a server states, under adaptivePolicy', () => {
  const clock = useFakeClock();
  const forAMinute = () => tooMany({ 'retry-after': `${Math.ceil(60 - performance.now() / 1000)}` });
  const closedForAMinute = () => (performance.now() < 60_000 ? Promise.reject(forAMinute()) : 'ok');

  it('holds every call but the probes', async () => {
    const call = guard(closedForAMinute);
    const calls = await flow(clock, call, 1, 70_000);
    await clock.tick(30_000);
    expect([call.starts.filter(({ at }) => at < 60_000).length, succeeded(calls)]).to.deep.equal([8, 70]);
  });

  it('refuses a call that cannot sit it out, with the time', async () => {
    const call = guard(closedForAMinute) as (...args) => Promise<unknown>;
    await flow(clock, call, 1, 10_000);
    for (const own of [{ within: '5s' }, { maxRetryAfter: '5s' }] as const) {
      expect(await rejection(call(0, overrides(own))))
        .to.be.instanceOf(ThrottledError)
        .and.have.property('retryAfter')
        .within(50_000, 51_000);
    }
    expect(await call(0, overrides({ fallback: ({ reason }) => reason }))).to.equal('throttled');
  });

  it('bounds the backlog where every answer announces a quota', async () => {
    let [window, used] = [-1, 0];
    const announcing = () => {
      const second = Math.floor(performance.now() / 1000);
      if (second !== window) [window, used] = [second, 0];
      return {
        status: 200,
        headers: { ratelimit: `limit=50, remaining=${Math.max(0, 50 - ++used)}, reset=1` },
      };
    };
    const calls = await flow(clock, guard(announcing, { maxWait: '3s' }), 100, 60_000);
    await clock.tick(60_000);
    expect(Math.max(...calls.map(({ at = Infinity }, index) => at - 10 * index))).to.be.below(15_000);
    expect(calls.some(({ error }) => error instanceof ThrottledError)).to.equal(true);
  }).timeout(20_000);

  it("holds nobody once a probe has shown that it was one tenant's", async () => {
    const call = guard((item) => (item % 10 === 0 ? Promise.reject(forAMinute()) : 'ok'));
    const calls = await flow(clock, call, 10, 10_000);
    expect(calls.filter(({ at }, item) => at === 100 * item)).to.have.length(90);
  });
});

describe('the log of adaptivePolicy', () => {
  const clock = useFakeClock();

  it('puts a rate right that has changed', async () => {
    const logger = fakeLogger();
    atOnce(
      2000,
      guard(
        metered(() => (performance.now() < 3000 ? 100 : 20)),
        { logger, maxWait: Infinity },
      ),
    );
    await clock.tick(30_000);
    const rates = logger.lines.flatMap((line) => /throttled: ([\d.]+) a second/.exec(line)?.[1] ?? []);
    expect(Number(rates.at(-1))).to.be.within(20 / 1.5, 20 * 1.5);
  });
});

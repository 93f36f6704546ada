import { expect } from 'chai';
import { adaptivePolicy, overrides, retriable } from '../../lib/index.js';
import { errorWith, never, service, useFakeClock } from '../support/index.js';
import { guard, tooMany, unavailable, useChanges } from './support.js';

describe('what an outcome tells adaptivePolicy', () => {
  const clock = useFakeClock();
  const changes = useChanges();

  const times = (count: number, step) => Array.from({ length: count }, () => step);
  const response = (status: number) => new Response(null, { status });

  /** Makes one attempt for each step, one after another. */
  async function statesAfter(steps, options = {}, own = () => [] as unknown[]) {
    const call = guard(service(...steps), { attempts: 1, ...options }) as (...args) => Promise<unknown>;
    for (const [item] of steps.entries()) await clock.run(call(item, ...own()));
    return changes.states();
  }

  for (const [what, step, states] of [
    ['a thrown 429', tooMany(), ['throttled']],
    ['a returned 429', () => response(429), ['throttled']],
    ['a returned 503', () => response(503), ['paused']],
    ['data with a status of 429', { status: 429 }, []],
    ['a timeout', never, ['paused']],
  ] as const) {
    it(`leads to [${states.join()}] after ten of ${what}`, async () => {
      expect(await statesAfter(times(10, step))).to.deep.equal(states);
    });
  }

  const failuresAround = (step) => [...times(4, unavailable()), step, unavailable()];

  it('is that the dependency is alive, if it is an error that is not transient', async () => {
    expect(await statesAfter(failuresAround(errorWith({ status: 404 })))).to.deep.equal([]);
  });

  it('is nothing, if it is a cancellation', async () => {
    const cancelled = () => Promise.reject(new DOMException('stop', 'AbortError'));
    expect(await statesAfter(failuresAround(cancelled))).to.deep.equal(['paused']);
  });

  it("is nothing, if one caller's own timeout has passed", async () => {
    expect(await statesAfter(times(10, never), {}, () => [overrides({ timeout: 10 })])).to.deep.equal([]);
  });

  it('is a success, whatever the first item of a stream looks like', async () => {
    const feed = retriable(async function* () {
      yield response(429);
    }, adaptivePolicy());
    for (let call = 0; call < 10; call++) await clock.run(feed().next());
    expect(changes.states()).to.deep.equal([]);
  });

  it('is heard after any number of successes, and names the circuit', async () => {
    const steps = [...times(300, 'ok'), ...times(5, unavailable())];
    expect(await statesAfter(steps, { timeout: null, label: 'search' })).to.deep.equal(['paused']);
    expect(changes[0].circuit).to.equal('search');
  });
});

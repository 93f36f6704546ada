import { expect } from 'chai';
import { CircuitOpenError, adaptivePolicy, overrides, retriable } from '../../lib/index.js';
import { errorWith, track, useFakeClock } from '../support/index.js';

describe('a retry with a fallback that waits out an adaptive pause', () => {
  const clock = useFakeClock();

  it('goes as a probe when one is due', async () => {
    const get = retriable(
      async (_options?) =>
        performance.now() < 1500 ? Promise.reject(errorWith({ code: 'ECONNRESET' })) : 'ok',
      { ...adaptivePolicy({ attempts: 1 }), fallback: () => 'spare' },
    );
    const retryOn = [Error, CircuitOpenError];
    const patient = track(get(overrides({ attempts: Infinity, budget: null, backoff: 100, retryOn })));
    for (let other = 0; other < 10; other++, await clock.tick(50)) await get();
    await clock.tick(3000);
    expect(patient.value).to.equal('ok');
  });
});

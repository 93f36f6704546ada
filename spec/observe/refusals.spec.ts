import { expect } from 'chai';
import { Circuit, bulkhead, retry, subscribe } from '../../lib/index.js';
import { fakeLogger, never, rejection, useFakeClock } from '../support/index.js';

describe('the log of refused calls', () => {
  const clock = useFakeClock();

  function isolated() {
    const [logger, circuit] = [fakeLogger(), new Circuit()];
    circuit.isolate();
    const refuse = async (times: number, label = 'Users.get') => {
      for (let n = 0; n < times; n++) await rejection(retry(never, { circuit, logger, label }));
    };
    return { lines: logger.lines, refuse };
  }

  it('has the first in full, then one line every 10 s that counts the rest', async () => {
    const { lines, refuse } = isolated();
    for (let second = 0; second < 25; second++) {
      await refuse(100);
      await clock.tick(1000);
    }
    await clock.tick(60_000);
    expect(lines[0]).to.include('Users.get gave up after 0 attempts (circuit-open)');
    expect(lines.slice(1)).to.deep.equal(
      [999, 1000, 500].map((count) => `Users.get had ${count} more calls refused in 10s (circuit-open)`),
    );
    expect(clock.timers()).to.equal(0);
    await refuse(1);
    expect(lines[4]).to.equal(lines[0]);
  });

  it('keeps methods apart, and holds no timer for a single refusal', async () => {
    const { lines, refuse } = isolated();
    await refuse(1, 'a');
    await refuse(1, 'b');
    expect([lines.length, clock.timers()]).to.deep.equal([2, 0]);
  });

  it('sums up a full bulkhead too, while subscribers still hear of each call', async () => {
    const policy = { logger: fakeLogger(), bulkhead: bulkhead({ limit: 1 }), attempts: 1 };
    let heard = 0;
    const unsubscribe = subscribe(() => heard++);
    void retry(never, policy);
    for (let n = 0; n < 50; n++) await rejection(retry(never, policy));
    unsubscribe();
    await clock.tick(10_000);
    expect([heard, policy.logger.lines.length]).to.deep.equal([50, 2]);
    expect(policy.logger.lines[1]).to.equal('retry had 49 more calls refused in 10s (bulkhead-full)');
  });

  it('has a line for each call that never ran for another reason', async () => {
    const logger = fakeLogger();
    for (let n = 0; n < 2; n++) await rejection(retry(never, { signal: AbortSignal.abort(), logger }));
    expect(logger.lines).to.have.length(2);
  });
});

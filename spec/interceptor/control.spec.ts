import { expect } from 'chai';
import sinon from 'sinon';
import { Circuit, giveUp, retry, retryBudget, tryAgain } from '../../lib/index.js';
import { expectRefused, rejection, service, useFakeClock } from '../support/index.js';

describe('giveUp', () => {
  it('ends the call with the error, as not retriable, and counts neither way', async () => {
    const [error, circuit, onGiveUp] = [new Error('final'), new Circuit(), sinon.spy()];
    const remote = service(giveUp(error));
    expect(
      await rejection(retry(remote, { circuit, onGiveUp, retryOn: () => true, fallback: () => 1 })),
    ).to.equal(error);
    expect(onGiveUp.firstCall.firstArg).to.include({ reason: 'not-retriable', error });
    expect([remote.times.length, circuit.stats()]).to.deep.equal([
      1,
      { successes: 0, failures: 0, rejected: 0 },
    ]);
  });

  it('is an error that explains itself when nothing catches it', () => {
    expect(giveUp('why')).to.include({ message: 'giveUp() was thrown outside an attempt', cause: 'why' });
  });
});

describe('tryAgain', () => {
  const clock = useFakeClock();

  it('runs again without using up an attempt, a budget or the circuit', async () => {
    const [x, seen, circuit, onError] = [new Error('X'), [] as unknown[], new Circuit(), sinon.spy()];
    const remote = service(tryAgain(), x, tryAgain({ after: '1s' }), tryAgain(), 'ok');
    const budget = retryBudget({ ratio: 1, minPerSecond: 0 });
    const call = retry(({ attempt, lastError }) => (seen.push([attempt, lastError]), remote()), {
      attempts: 2,
      backoff: 10,
      circuit,
      onError,
      budget,
    });
    expect((await clock.run(call)).value).to.equal('ok');
    expect(seen).to.deep.equal([
      [1, undefined],
      [1, undefined],
      [2, x],
      [2, x],
      [2, x],
    ]);
    expect([remote.times, onError.callCount, circuit.stats().failures]).to.deep.equal([
      [0, 0, 10, 1010, 1010],
      1,
      1,
    ]);
  });

  it('is bounded by within: with the last error, or a TimeoutError if there was none', async () => {
    const again = tryAgain({ after: 30 });
    const alone = await clock.run(retry(service(again), { within: 100 }));
    expect([alone.error.kind, alone.error.cause, alone.at]).to.deep.equal(['call', undefined, 90]);
    expect(
      (await clock.run(retry(service(new Error('X'), again), { within: 100, backoff: 0 }))).error.message,
    ).to.equal('X');
  });

  it('is bounded by a signal', async () => {
    const controller = new AbortController();
    setTimeout(() => controller.abort('stop'), 100);
    expect(
      await clock.run(retry(service(tryAgain({ after: 30 })), { signal: controller.signal })),
    ).to.deep.equal({ error: 'stop', at: 100 });
  });

  it('does not claim that the method never ran when the circuit opens meanwhile', async () => {
    const circuit = new Circuit();
    setTimeout(() => circuit.open(), 10);
    const { error } = await clock.run(retry(service(tryAgain({ after: 30 })), { circuit }));
    expect(error.message).to.equal('The method asked to be tried again');
  });

  it('refuses a bad wait', () => {
    expectRefused(() => tryAgain({ after: '5' }), "tryAgain(): after cannot be '5'");
  });
});

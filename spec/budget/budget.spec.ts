import { expect } from 'chai';
import fc from 'fast-check';
import { of } from 'rxjs';
import { retriable, retry, retryBudget, tryAgain } from '../../lib/index.js';
import {
  expectConfigError,
  expectRefused,
  failing,
  rejection,
  service,
  useFakeClock,
} from '../support/index.js';

async function succeed(budget, calls: number) {
  for (let call = 0; call < calls; call++) await retry(() => 'ok', { budget });
}

/** Makes one call that fails until the budget stops it, and gives its retries. */
async function exhaust(budget) {
  const down = failing();
  await rejection(retry(down, { budget, attempts: 500, backoff: 0 }));
  return down.times.length - 1;
}

describe('retryBudget', () => {
  const clock = useFakeClock();

  it('by default allows a fifth of the calls, and 10 more', async () => {
    const budget = retryBudget();
    await succeed(budget, 99);
    expect(await exhaust(budget)).to.equal(30);
  });

  it('allows ratio × calls + minPerSecond × seconds, rounded down', async () => {
    const budget = retryBudget({ ratio: 0.5, minPerSecond: 2, period: '3s' });
    await succeed(budget, 8);
    expect(await exhaust(budget)).to.equal(10);
  });

  it('does not put off a method that returns an Observable until that is subscribed to', () => {
    let runs = 0;
    const watch = retriable(() => of(++runs), { budget: retryBudget() });
    watch();
    watch();
    expect(runs).to.equal(2);
  });

  it('loses no retry to rounding', async () => {
    const budget = retryBudget({ ratio: 0.29, minPerSecond: 0 });
    await succeed(budget, 99);
    expect(await exhaust(budget)).to.equal(29);
  });

  it("never refuses a first attempt, and gives up with the method's error", async () => {
    const error = new Error('down');
    const down = service(error);
    const reasons: string[] = [];
    const call = retriable(down, {
      budget: retryBudget({ ratio: 0, minPerSecond: 0 }),
      onGiveUp: ({ reason }) => reasons.push(reason),
    });
    expect(await rejection(call())).to.equal(error);
    expect(await rejection(call())).to.equal(error);
    expect(down.times).to.deep.equal([0, 0]);
    expect(reasons).to.deep.equal(['budget', 'budget']);
  });

  it('runs the fallback when it is spent', async () => {
    const budget = retryBudget({ ratio: 0, minPerSecond: 0 });
    expect(await retry(failing(), { budget, fallback: ({ reason }) => reason })).to.equal('budget');
  });

  it('has a retry back one period after it was spent', async () => {
    const budget = retryBudget({ ratio: 0 });
    expect(await exhaust(budget)).to.equal(10);
    clock.burn(9999);
    expect(await exhaust(budget)).to.equal(0);
    clock.burn(1);
    expect(await exhaust(budget)).to.equal(10);
  });

  it('forgets a call after one period', async () => {
    const afterWaiting = async (ms: number) => {
      const budget = retryBudget({ ratio: 1, minPerSecond: 0, period: 1000 });
      await succeed(budget, 5);
      clock.burn(ms);
      return exhaust(budget);
    };
    expect(await afterWaiting(999)).to.equal(6);
    expect(await afterWaiting(1000)).to.equal(1);
  });

  it('keeps its bound at every retry, whatever the traffic', async () => {
    const step = fc.record({ gap: fc.oneof(fc.nat(12), fc.nat(600)), fails: fc.boolean() });
    await fc.assert(
      fc.asyncProperty(fc.array(step, { minLength: 20, maxLength: 120, size: 'max' }), async (steps) => {
        const budget = retryBudget({ ratio: 0.3, minPerSecond: 2, period: 1000 });
        const [calls, retries]: [number[], number[]] = [[], []];
        const recent = (times: number[]) => times.filter((time) => performance.now() - time < 1000).length;
        let excess = -Infinity;
        const onRetry = () => {
          retries.push(performance.now());
          excess = Math.max(excess, recent(retries) - (0.3 * recent(calls) + 2));
        };
        for (const { gap, fails } of steps) {
          clock.burn(gap);
          calls.push(performance.now());
          await retry(() => fails, { budget, backoff: 0, retryOnResult: (failed) => failed, onRetry });
        }
        expect(excess).to.be.below(1e-6);
      }),
      { numRuns: 50 },
    );
  });

  it('is shared by whatever is given the same object, and by nothing else', async () => {
    const [shared, other] = [retryBudget({ ratio: 0 }), retryBudget({ ratio: 0 })];
    await rejection(retriable(failing(), { budget: shared, attempts: 5, backoff: 0 })());
    expect(await exhaust(shared)).to.equal(6);
    expect(await exhaust(other)).to.equal(10);
  });

  it('is not charged after the last attempt, for a wait past the deadline, or for tryAgain()', async () => {
    const budget = retryBudget({ ratio: 0 });
    await rejection(retry(failing(), { budget, attempts: 1 }));
    await rejection(retry(failing(), { budget, backoff: '2s', within: '1s' }));
    const notYet = () => Promise.reject(tryAgain());
    expect(await retry(service(notYet, notYet, 'ok'), { budget })).to.equal('ok');
    expect(await exhaust(budget)).to.equal(10);
  });

  it('limits a synchronous function too', () => {
    let runs = 0;
    const parse = () => {
      throw new Error(`run ${++runs}`);
    };
    expect(retriable(parse, { budget: retryBudget({ ratio: 0 }), attempts: 50 })).to.throw('run 11');
  });

  it('is frozen and shows nothing', () => {
    expect(Object.isFrozen(retryBudget())).to.equal(true);
    expect(JSON.stringify(retryBudget())).to.equal('{}');
  });

  it('refuses bad options', async () => {
    for (const ratio of [-0.1, 1001, NaN]) {
      expectRefused(() => retryBudget({ ratio }), 'retryBudget(): ratio', 'from 0 to 1000.');
    }
    expectRefused(() => retryBudget({ minPerSecond: -1 }), 'minPerSecond', 'from 0 to 1000000.');
    expectRefused(() => retryBudget({ period: 0 }), 'period', 'more than 0');
    expectRefused(() => retryBudget({ period: '10' }), 'period', 'add a unit');
    expectRefused(() => retryBudget({ percent: 20 } as never), 'unknown option', 'percent');
    const error = await rejection(retry(failing(), { budget: { ratio: 0.2 } as never }));
    expectConfigError(error, 'budget', 'make one with retryBudget()');
  });

  it('never counts a call too long, nor a retry too briefly, when they came close together', async () => {
    const byCalls = retryBudget({ ratio: 1, minPerSecond: 0 });
    const byTime = retryBudget({ ratio: 0 });
    const retryOnce = () => retry(service(new Error('once'), 'ok'), { budget: byTime, backoff: 0 });
    await Promise.all([succeed(byCalls, 1), retryOnce()]);
    clock.burn(50);
    await Promise.all([succeed(byCalls, 1), retryOnce()]);
    clock.burn(9950);
    expect(await exhaust(byCalls)).to.equal(1);
    expect(await exhaust(byTime)).to.equal(8);
  });
});

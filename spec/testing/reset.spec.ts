import { expect } from 'chai';
import sinon from 'sinon';
import { Circuit, configure, definePolicy, explain, getCircuit, retry } from '../../lib/index.js';
import { injectFaults, reset, seedRandom, skipWaits, useClock } from '../../lib/testing/index.js';
import { failing, freshName, rejection, service, useFakeClock } from '../support/index.js';

describe('reset', () => {
  const clock = useFakeClock();

  it('undoes every helper', async () => {
    sinon.stub(Math, 'random').returns(0.5);
    const other = { now: sinon.spy(), setTimeout: sinon.spy(), clearTimeout: sinon.spy() };
    skipWaits();
    skipWaits();
    seedRandom(1);
    useClock(other);
    injectFaults({ rate: 1 });
    reset();
    expect(await clock.run(retry(service(new Error('once'), 'ok')))).to.deep.equal({ value: 'ok', at: 100 });
    expect(other.now.callCount + other.setTimeout.callCount).to.equal(0);
  });

  it('clears configure(), and keeps defined policies', () => {
    const name = freshName();
    definePolicy(name, { attempts: 7 });
    configure({ attempts: 9 });
    reset();
    expect([explain().attempts, explain(name).attempts]).to.deep.equal([3, 7]);
  });

  it('closes named circuits and forgets their failures, but no others', async () => {
    const [open, isolated, shaky] = [
      getCircuit(freshName()),
      getCircuit(freshName()),
      getCircuit(freshName()),
    ];
    const unnamed = new Circuit();
    open.open();
    isolated.isolate();
    unnamed.open();
    await rejection(shaky.run(failing()));
    reset();
    expect([open.state, isolated.state, shaky.failures, unnamed.state]).to.deep.equal([
      'closed',
      'closed',
      0,
      'open',
    ]);
  });
});

describe('undos', () => {
  const clock = useFakeClock();
  const orders = [
    [0, 1, 2],
    [0, 2, 1],
    [1, 0, 2],
    [1, 2, 0],
    [2, 0, 1],
    [2, 1, 0],
  ];

  for (const order of orders) {
    it(`leave the newest clock and the oldest fault in force, in the order ${order.join()}`, async () => {
      const asked: number[] = [];
      const undos = [0, 1, 2].map((n) => [
        useClock({ now: () => (asked.push(n), 0), setTimeout, clearTimeout }),
        injectFaults({ rate: 1, error: n }),
      ]);
      for (const [step, n] of order.entries()) {
        for (const undo of undos[n] ?? []) undo();
        const left = order.slice(step + 1).sort();
        asked.length = 0;
        const { error } = await clock.run(retry(() => 'ok', { attempts: 1, within: '1s' }));
        expect([asked[0], error]).to.deep.equal([left.at(-1), left[0]]);
      }
    });
  }

  it('undo only their own use, however often they are called', async () => {
    const stale = skipWaits();
    reset();
    skipWaits();
    stale();
    stale();
    expect((await clock.run(retry(failing(), { backoff: '1s' }))).at).to.equal(0);
  });
});

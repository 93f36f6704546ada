import { expect } from 'chai';
import sinon from 'sinon';
import { Circuit, backoff, retry } from '../../lib/index.js';
import { seedRandom, skipWaits, useClock } from '../../lib/testing/index.js';
import { expectRefused, failing, never, rejection, track } from '../support/index.js';

/** The next waits that a call draws from 0 to 1 ms. */
async function draw(count = 5) {
  const delays: number[] = [];
  const undo = skipWaits();
  const onRetry = ({ delay }) => delays.push(delay);
  await rejection(retry(failing(), { attempts: count + 1, backoff: backoff.random(0, 1), onRetry }));
  undo();
  return delays;
}

async function drawWith(seed: number, count?: number) {
  const undo = seedRandom(seed);
  return draw(count).finally(undo);
}

describe('seedRandom', () => {
  it('gives the same waits for the same seed', async () => {
    expect(await drawWith(42)).to.deep.equal(await drawWith(42));
  });

  it('gives other waits for other seeds, small, negative or large', async () => {
    const drawn: number[] = [];
    for (const seed of [0, 1, 2, -1, -2, 2 ** 32, 2 ** 32 + 1, Number.MAX_SAFE_INTEGER])
      drawn.push(...(await drawWith(seed)));
    expect(new Set(drawn).size).to.equal(40);
  });

  it('spreads them evenly', async () => {
    const drawn = await drawWith(7, 5000);
    for (let tenth = 0; tenth < 10; tenth++)
      expect(drawn.filter((wait) => Math.floor(wait * 10) === tenth).length).to.be.within(430, 570);
  });

  it('leaves Math.random alone, and goes back to it', async () => {
    const random = sinon.stub(Math, 'random').returns(0.25);
    await drawWith(1);
    expect(Math.random).to.equal(random);
    expect(random.callCount).to.equal(0);
    expect(await draw(2)).to.deep.equal([0.25, 0.25]);
  });

  it('refuses what is no whole number', () => {
    for (const seed of [0.5, NaN, undefined])
      expectRefused(() => seedRandom(seed as never), 'seedRandom(): seed', 'give a whole number');
    expectRefused(() => seedRandom('42' as never), 'convert it with Number()');
  });
});

describe('useClock', () => {
  /** Its timers fire when the test says so. It needs its `this`, as a class of the user's would. */
  class ManualClock {
    time = 0;
    timers = new Set<{ callback: () => void; ms: number }>();
    now() {
      return this.time;
    }
    setTimeout(callback, ms) {
      const timer = { callback, ms };
      this.timers.add(timer);
      return timer;
    }
    clearTimeout(timer) {
      this.timers.delete(timer);
    }
    async fireNext() {
      await new Promise(setImmediate);
      const [timer] = this.timers;
      if (timer === undefined) expect.fail('no timer is set');
      this.timers.delete(timer);
      this.time += timer.ms;
      timer.callback();
    }
  }

  it('times waits, timeouts and elapsed, and leaves the globals alone', async () => {
    const [clock, globalTimer] = [new ManualClock(), setTimeout];
    useClock(clock);
    const call = retry(never, { attempts: 2, timeout: '1m', backoff: '1h', wrapError: true });
    track(call);
    for (let n = 0; n < 3; n++) await clock.fireNext();
    expect((await rejection(call)).elapsed).to.equal(3_720_000);
    expect(setTimeout).to.equal(globalTimer);
  });

  it("times a circuit's open period", () => {
    const clock = new ManualClock();
    useClock(clock);
    const circuit = new Circuit({ resetAfter: '1h' });
    circuit.open();
    clock.time = 3_599_999;
    expect(circuit.state).to.equal('open');
    clock.time++;
    expect(circuit.state).to.equal('half-open');
  });

  it('clears a timer on the clock that set it, even after the undo', async () => {
    const clock = new ManualClock();
    const undo = useClock(clock);
    const call = retry(() => 'ok', { timeout: '1s' });
    expect(clock.timers.size).to.equal(1);
    undo();
    await call;
    expect(clock.timers.size).to.equal(0);
  });

  it('refuses what is no clock', () => {
    expectRefused(
      () => useClock(undefined as never),
      'useClock(): clock',
      'give { now, setTimeout, clearTimeout }',
    );
    expectRefused(
      () => useClock({ now: 0, setTimeout, clearTimeout } as never),
      'now cannot be 0',
      'give a function',
    );
    expectRefused(() => useClock({ now: Date.now, setTimeout } as never), 'clearTimeout cannot be undefined');
  });
});

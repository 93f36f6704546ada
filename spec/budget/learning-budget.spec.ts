import { expect } from 'chai';
import sinon from 'sinon';
import { hedge, httpPolicy, retriable, retryBudget } from '../../lib/index.js';
import { seedRandom } from '../../lib/testing/index.js';
import { random } from '../../lib/time/clock.js';
import { failing, rejection, useFakeClock } from '../support/index.js';

const learning = () => httpPolicy().budget;
const sum = (counts: number[]) => counts.reduce((total, count) => total + count, 0);
const failingAtRandom = (share: number) => () => random() >= share;

/** Serves 150 requests a second, and a refusal costs a fifth of one. */
function overloaded() {
  let [capacity, last] = [0, performance.now()];
  return () => {
    capacity = Math.min(15, capacity + (performance.now() - last) * 0.15);
    last = performance.now();
    const served = capacity >= 1;
    capacity -= served ? 1 : 0.2;
    return served;
  };
}

// The fake time of day starts at 0, so the pauses are seconds 0, 10, 20 and so on.
describe("httpPolicy's budget", () => {
  const clock = useFakeClock();

  /** A client whose `serve(attempt)` says whether a request succeeds. */
  function clientOf(budget, attempts = 3) {
    let attempt = 0;
    const call = retriable(async (serve) => serve(++attempt), {
      budget,
      attempts,
      backoff: 0,
      retryOnResult: (served) => !served,
    });
    /** Makes `count` calls, `gap` ms apart, and gives their retries. */
    const send = async (count: number, serve, gap = 0) => {
      let retries = 0;
      for (let index = 0; index < count; index++) {
        attempt = 0;
        await call(serve);
        retries += attempt - 1;
        clock.burn(gap);
      }
      return retries;
    };
    /** Gives the retries of each second. */
    const play = async (seconds: number, serve, rate = 200) => {
      seedRandom(1);
      const retries: number[] = [];
      for (let second = 0; second < seconds; second++) retries.push(await send(rate, serve, 1000 / rate));
      return retries;
    };
    return { send, play };
  }

  const always = () => true;
  const never = () => false;
  const onRetry = (attempt: number) => attempt > 1;

  it('is a plain budget while that is enough', async () => {
    const plain = await clientOf(retryBudget()).play(30, failingAtRandom(0.15));
    expect(await clientOf(learning()).play(30, failingAtRandom(0.15))).to.deep.equal(plain);
  });

  it('is a plain budget at low traffic', async () => {
    const plain = await clientOf(retryBudget()).play(60, failingAtRandom(0.4), 40);
    expect(await clientOf(learning()).play(60, failingAtRandom(0.4), 40)).to.deep.equal(plain);
  });

  it('spends over twice as much once a pause has shown that retries help', async () => {
    const retries = await clientOf(learning()).play(30, failingAtRandom(0.4));
    expect(sum(retries.slice(0, 10))).to.be.within(380, 410);
    expect(sum(retries.slice(20))).to.be.within(850, 1050);
  });

  it('spends no more than a plain budget on an overloaded server', async () => {
    const retries = await clientOf(learning()).play(40, overloaded());
    for (const from of [0, 10, 20, 30]) expect(sum(retries.slice(from, from + 10))).to.be.within(350, 410);
  });

  it('stops retrying a dependency that is wholly failing', async () => {
    const retries = await clientOf(learning()).play(30, never);
    expect(retries.slice(0, 3)).to.deep.equal([50, 40, 19]);
    expect(sum(retries.slice(3))).to.equal(0);
  });

  it('pauses for the first second of every ten', async () => {
    const retries = await clientOf(learning()).play(32, failingAtRandom(0.4));
    expect(retries.flatMap((count, second) => (count === 0 ? second : []))).to.deep.equal([10, 20, 30]);
  });

  it('pauses by the time of day, so that all clients do it together', async () => {
    sinon.stub(Date, 'now').callsFake(() => performance.now() + 1_700_000_003_000);
    const retries = await clientOf(learning()).play(20, failingAtRandom(0.4));
    expect(retries.flatMap((count, second) => (count === 0 ? second : []))).to.deep.equal([7, 17]);
  });

  it('is strained from 500 calls', async () => {
    const lastRetryAfter = async (calls: number) => {
      const { send } = clientOf(learning(), 2);
      await send(200, never);
      await send(calls - 201, always);
      return send(1, never);
    };
    expect(await lastRetryAfter(499)).to.equal(1);
    expect(await lastRetryAfter(500)).to.equal(0);
  });

  it('is strained when over 1.25 times its allowance is wanted', async () => {
    // 550 calls allow 120 retries.
    const lastRetryOf = async (wanted: number) => {
      const { send } = clientOf(learning(), 2);
      await send(wanted - 1, never);
      await send(550 - wanted, always);
      return send(1, never);
    };
    expect(await lastRetryOf(150)).to.equal(1);
    expect(await lastRetryOf(151)).to.equal(0);
  });

  it('under strain, has two retries for five first attempts that succeed, and saves up 10', async () => {
    clock.burn(1000);
    const { send } = clientOf(learning(), 2);
    await send(400, never);
    await send(200, always);
    expect(await send(20, never)).to.equal(10);
    await send(2, always);
    expect(await send(5, never)).to.equal(0);
    await send(4, always);
    expect(await send(5, onRetry)).to.equal(2);
  });

  it('under strain, lets through a retry that its successes have exactly paid for', async () => {
    clock.burn(1000);
    const { send } = clientOf(learning(), 2);
    await send(600, never);
    await send(5, always);
    expect(await send(5, never)).to.equal(2);
  });

  /** A client that has seen calls fail in a pause, and succeed after it. It has 10 paced retries saved. */
  async function convinced(budget = learning()) {
    const client = clientOf(budget, 2);
    await client.send(1000, never);
    clock.burn(999);
    await client.send(1, never);
    clock.burn(1);
    await client.send(100, always);
    return client;
  }

  it('pays for one more retry with each that succeeds, and with no other', async () => {
    const { send } = await convinced();
    expect(await send(500, onRetry)).to.equal(500);
    expect(await send(500, never)).to.equal(10);
  });

  it('learns nothing from the failures of a pause in which it was not strained', async () => {
    const { send } = clientOf(learning(), 2);
    await send(400, never);
    clock.burn(1000);
    await send(200, always);
    // Only the 10 that it has saved up, and no refunds.
    expect(await send(30, onRetry)).to.equal(10);
  });

  it('learns nothing from the successes of a pause in which it was not strained', async () => {
    const { send } = clientOf(learning(), 2);
    await send(400, always);
    await send(300, never);
    clock.burn(999);
    await send(1, never);
    clock.burn(1);
    await send(50, always);
    expect(await send(30, onRetry)).to.equal(30);
  });

  it("lets a cancelled call end with its signal's reason", async () => {
    const controller = new AbortController();
    const call = retriable(async () => new Promise(() => undefined), {
      budget: learning(),
      signal: controller.signal,
    })();
    controller.abort('gone');
    expect(await rejection(call)).to.equal('gone');
  });

  it('saves up 10 refunds at most', async () => {
    const { budget } = httpPolicy();
    const { send } = await convinced(budget);
    // Thirty retries are granted, and then succeed together.
    const releases: (() => void)[] = [];
    const held = () => new Promise((resolve) => releases.push(() => resolve(true)));
    const calls: Promise<unknown>[] = [];
    for (let index = 0; index < 30; index++) {
      calls.push(clientOf(budget, 2).send(1, (attempt) => attempt > 1 && held()));
      await send(3, always);
    }
    await send(30, always);
    expect(releases.length).to.equal(30);
    for (const release of releases) release();
    await Promise.all(calls);
    expect(await send(100, never)).to.equal(20);
  });

  it('drops its refunds a second after the strain ends', async () => {
    const retriesAfter = async (ms: number) => {
      const { send } = await convinced();
      await send(1, onRetry);
      clock.burn(ms);
      const retries = await send(100, never);
      clock.burn(9000 - ms);
      return retries;
    };
    expect(await retriesAfter(999)).to.equal(10);
    expect(await retriesAfter(1000)).to.equal(9);
  });

  it('has its usual allowance back once the dependency recovers', async () => {
    const { send, play } = clientOf(learning());
    await play(20, never);
    await play(10, always);
    expect(await send(100, never)).to.equal(200);
  });

  it('never passes a plain budget by more than the calls that retries saved, and 10', async () => {
    const { send } = clientOf(learning(), 5);
    seedRandom(2);
    for (const share of [0.4, 0.3, 0.5, 1, 0.4, 0.4, 0.8, 0.3]) {
      let saved = 0;
      const serve = (attempt: number) => {
        const served = random() >= share;
        if (served && attempt > 1) saved++;
        return served;
      };
      expect(await send(2000, serve, 5)).to.be.at.most(410 + saved + 10);
    }
  });

  it('learns from hedge too', async () => {
    clock.burn(1000);
    const budget = learning() ?? undefined;
    const down = failing();
    const hedgesOf = async (calls: number) => {
      const before = down.times.length;
      for (let call = 0; call < calls; call++) await rejection(hedge(down, { after: 50, budget }));
      return down.times.length - before - calls;
    };
    await hedgesOf(600);
    expect(await hedgesOf(10)).to.equal(0);
    for (let call = 0; call < 8; call++) await hedge(always, { after: 50, budget });
    const secondWins = ({ attempt }) => (attempt > 1 ? 'ok' : Promise.reject(new Error('first')));
    expect(await hedge(secondWins, { after: 50, budget })).to.equal('ok');
    expect(await hedge(secondWins, { after: 50, budget })).to.equal('ok');
    expect(await hedgesOf(10)).to.equal(1);
  });
});

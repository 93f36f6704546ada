// What a rate limit asks of a store. spec/services shows what Redis answers.
import { expect } from 'chai';
import { defer, firstValueFrom, map } from 'rxjs';
import sinon from 'sinon';
import { ThrottledError, rateLimit, retriable, retry } from '../../lib/index.js';
import { skipWaits } from '../../lib/testing/index.js';
import {
  errorWith,
  expectRefused,
  rejection,
  service,
  sleep,
  track,
  useFakeClock,
} from '../support/index.js';
import { cancellable, oneASecond, paced, throttling, tokens } from './support.js';

/** A lease that has room, until `ask()` or `answer()` says otherwise. */
function fakeLease(name, quota) {
  let until = 0;
  const wait = () => Math.max(0, until - performance.now());
  const lease = {
    name,
    quota,
    asking: false,
    waitFor: sinon.spy((_cost, _remaining) => wait()),
    leastWait: () => (lease.asking ? 0 : wait()),
    available: () => Infinity,
    spend: sinon.spy(),
    vacated: sinon.spy(),
    paused: sinon.spy(),
    /** Knows nothing until the store answers, which it expects within five seconds. */
    ask() {
      [lease.asking, until] = [true, performance.now() + 5000];
    },
    /** The store says that there is room in `ms`. */
    answer(ms = 0) {
      [lease.asking, until] = [false, performance.now() + ms];
      quota.wake();
    },
  };
  return lease;
}

/** A limit of 10 a second with a store. `lease` is the one for calls without a key. */
function shared(more = {}) {
  const leaseFor = sinon.spy(fakeLease);
  const store = { [Symbol.for('steadycall.limits')]: { lease: leaseFor } };
  const limit = rateLimit({ limit: 10, per: '1s', name: 'api', store: store as never, ...more });
  return { limit, store, leases: leaseFor.returnValues, lease: leaseFor.firstCall.returnValue };
}

const cost = (given) => given;

describe('a rate limit with a store', () => {
  const clock = useFakeClock();

  it('needs a real store, and a name', () => {
    expectRefused(
      () => oneASecond({ name: 'api', store: {} }),
      'store cannot be',
      'make one with redisStore(client)',
    );
    expectRefused(() => oneASecond({ store: shared().store }), 'rateLimit(): store needs a name', 'add name');
  });

  it('cannot be used by a synchronous method, even beside a limit that has none', () => {
    const read = retriable(() => 'ok', { rateLimit: [oneASecond(), shared().limit], label: 'read' });
    expectRefused(read, 'read: a synchronous method cannot wait for the store', 'make it async');
  });

  it('can hold back an Observable from its first call, if that is made with defer()', async () => {
    const [{ limit, lease }, remote] = [shared(), service('ok')];
    lease.answer(100);
    const watch = retriable(() => defer(remote), { rateLimit: limit });
    await clock.run(Promise.all([firstValueFrom(watch()), firstValueFrom(watch())]));
    expect([remote.times, lease.spend.callCount]).to.deep.equal([[100, 100], 2]);
  });

  it('can hold back an Observable that is piped from a client', async () => {
    sinon.stub(console, 'warn');
    const [{ limit, lease }, remote] = [shared(), service(1)];
    const source = defer(remote);
    lease.answer(100);
    const watch = retriable(() => source.pipe(map(String)), { rateLimit: limit });
    await clock.run(Promise.all([firstValueFrom(watch()), firstValueFrom(watch())]));
    expect([remote.times, lease.spend.callCount]).to.deep.equal([[100, 100], 2]);
  });

  it('tells its lease of an actual cost, and of a new size', async () => {
    const { limit, lease } = shared({ cost: () => 5, actualCost: (used) => used });
    const told = Object.assign(lease, { adjust: sinon.spy(), reconfigured: sinon.spy() });
    await clock.tick(30);
    await clock.run(retriable(async () => (await sleep(10), 2), { rateLimit: limit })());
    limit.configure({ limit: 7 });
    expect([told.adjust.args, told.reconfigured.callCount, lease.quota.usage.limit]).to.deep.equal([
      [[-3, 30]],
      1,
      7,
    ]);
  });

  it('takes one lease for each key, under its name', async () => {
    const { limit, leases } = shared({ key: (tenant) => tenant });
    await Promise.all(['a', 'b', 'a'].map((tenant) => paced(limit).send(tenant)));
    const used = leases.filter(({ spend }) => spend.called);
    expect(used.map(({ name, quota, spend }) => [name, quota.key, spend.callCount])).to.deep.equal([
      ['api', 'a', 2],
      ['api', 'b', 1],
    ]);
  });

  it('tells the lease what an attempt costs and how long its call has left, and pays at the start', async () => {
    const { limit, lease } = shared({ cost });
    lease.answer(300);
    track(paced(limit, { within: 2000 }).send(4));
    expect([lease.waitFor.firstCall.args, lease.spend.args]).to.deep.equal([[4, 2000], []]);
    await clock.tick(300);
    expect(lease.spend.args).to.deep.equal([[4]]);
  });

  it('waits as long as the lease says, though it has spent nothing itself', async () => {
    const { limit, lease } = shared();
    lease.answer(700);
    expect(await clock.run(paced(limit).send())).to.deep.equal({ value: undefined, at: 700 });
  });

  it('keeps to its own limit whatever the lease allows', async () => {
    const { send, times } = paced(shared({ limit: 1 }).limit);
    await clock.run(Promise.all([send(), send()]));
    expect(times()).to.deep.equal([0, 1000]);
  });

  it('has available the lesser of what it and the lease have left', async () => {
    const { limit, lease } = shared({ cost });
    await paced(limit).send(4);
    expect(limit.stats().available).to.equal(6);
    lease.available = () => 2;
    expect(limit.stats().available).to.equal(2);
  });

  it('asks the limits in the order of their names, however they were made or listed', async () => {
    const [z, a] = [shared({ name: 'z' }), shared({ name: 'a' })];
    for (const limits of [
      [z.limit, a.limit],
      [a.limit, z.limit],
    ]) {
      for (const { lease } of [a, z]) lease.waitFor.resetHistory();
      await paced(limits).send();
      sinon.assert.callOrder(a.lease.waitFor, z.lease.waitFor);
    }
  });

  it('learns a margin however little it has used itself, since the fleet may be near the limit', async () => {
    const { limit } = shared({ cost });
    const slow = retriable(async (_cost, ms) => sleep(ms), { rateLimit: limit });
    await clock.run(Promise.all([slow(1, 10), slow(1, 200)]));
    expect((await clock.run(paced(limit).send(10))).at).to.equal(1300);
  });

  it('tells the lease of a pause, but not of throttling that asks for none', async () => {
    const { limit, lease } = shared();
    const fail = (error) => rejection(retry(service(error), { rateLimit: limit, attempts: 1 }));
    await fail(errorWith({ status: 429 }));
    expect(lease.paused.callCount).to.equal(0);
    await fail(throttling(3));
    expect([lease.paused.callCount, lease.quota.window.pausedFor(0)]).to.deep.equal([1, 3000]);
  });

  it('leaves the store alone under skipWaits()', async () => {
    skipWaits();
    const { limit, lease } = shared();
    lease.answer(700);
    await paced(limit).send();
    expect([lease.waitFor.callCount, lease.spend.callCount]).to.deep.equal([0, 0]);
  });

  describe('shows the lease', () => {
    it('what those who wait cost together, and exactly 0 once they have gone', () => {
      const { limit, lease } = shared({ cost });
      lease.ask();
      const cancels = [0.1, 0.2].map((each) => cancellable(paced(limit).send, each));
      expect(lease.quota.backlog).to.be.closeTo(0.3, 1e-9);
      cancels[0]?.();
      expect(lease.quota.backlog).to.be.closeTo(0.2, 1e-9);
      cancels[1]?.();
      expect(lease.quota.backlog).to.equal(0);
    });

    it('when the last waiter has gone, and not before', () => {
      const { limit, lease } = shared();
      lease.ask();
      const cancels = [1, 2].map(() => cancellable(paced(limit).send));
      cancels[0]?.();
      expect(lease.vacated.callCount).to.equal(0);
      cancels[1]?.();
      expect(lease.vacated.callCount).to.equal(1);
    });
  });

  describe('while the store is asked', () => {
    for (const option of ['maxWait', 'queue']) {
      it(`waits for the answer even with a ${option} of 0, and starts as soon as it allows`, async () => {
        const { limit, lease } = shared({ [option]: 0 });
        lease.ask();
        setTimeout(() => lease.answer(), 40);
        const call = await clock.run(paced([oneASecond(), limit]).send());
        expect(call).to.deep.equal({ value: undefined, at: 40 });
      });

      it(`refuses with a ${option} of 0 as soon as the answer is to wait`, async () => {
        const { limit, lease } = shared({ [option]: 0 });
        lease.ask();
        setTimeout(() => lease.answer(700), 40);
        const { error, at } = await clock.run(paced(limit).send());
        expect(error).to.be.instanceOf(ThrottledError).and.include({ retryAfter: 700 });
        expect([at, lease.spend.callCount]).to.deep.equal([40, 0]);
      });
    }

    it('looks again when the lease said to, if no answer comes', async () => {
      const { limit, lease } = shared({ maxWait: 0 });
      lease.ask();
      expect(await clock.run(paced(limit).send())).to.deep.equal({ value: undefined, at: 5000 });
    });

    it('keeps the process alive, unless the call is under unref', () => {
      const timers = sinon.spy(globalThis, 'setTimeout');
      const held = [false, true].map((unref) => {
        const { limit, lease } = shared();
        lease.ask();
        track(paced(limit, { unref }).send());
        return timers.lastCall.returnValue.hasRef();
      });
      timers.restore();
      expect(held).to.deep.equal([true, false]);
    });
  });

  it('refuses at once for a full queue when the lease is known to have no room', async () => {
    const { limit, lease } = shared({ queue: 0 });
    lease.answer(700);
    const error = await rejection(paced(limit).send());
    expect(error)
      .to.include({ retryAfter: 700 })
      .and.have.property('message')
      .that.includes('queue of 0 is full');
  });

  it('has the store confirm what was set aside, if the lease ran out during a wait for another limit', async () => {
    const { limit, lease } = shared();
    const { send, times } = paced([limit, tokens(1, { name: 'other' })]);
    setTimeout(() => lease.ask(), 500);
    setTimeout(() => lease.answer(), 1200);
    await clock.run(Promise.all([send(1), send(1)]));
    expect(times()).to.deep.equal([0, 1200]);
  });

  it('keeps to the maxWait of a line that stood behind another while the store was asked', async () => {
    const { limit, lease } = shared();
    lease.ask();
    setTimeout(() => lease.answer(3000), 40);
    track(paced(limit).send());
    const { error, at } = await clock.run(paced([limit, oneASecond({ name: 'z', maxWait: 400 })]).send());
    expect([error instanceof ThrottledError, at]).to.deep.equal([true, 400]);
  });
});

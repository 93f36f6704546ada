import { expect } from 'chai';
import sinon from 'sinon';
import {
  adaptivePolicy,
  batch,
  cache,
  Circuit,
  CircuitMethod,
  circuitOf,
  configure,
  definePolicy,
  forcePolicy,
  guardedFetch,
  httpPolicy,
  overrides,
  policyFromEnv,
  policyOf,
  Retriable,
  retriable,
  retry,
  RetryDefaults,
  type Overrides,
} from '../../lib/index.js';
import { reset } from '../../lib/testing/index.js';
import { forEachTarget } from '../deadline/targets.js';
import {
  errorWith,
  expectRefused,
  failing,
  freshName,
  never,
  rejection,
  service,
  useFakeClock,
} from '../support/index.js';

const unavailable = () => errorWith({ code: 'ECONNRESET' });

describe('forcePolicy', () => {
  const clock = useFakeClock();
  let warn: sinon.SinonStub;
  beforeEach(() => void (warn = sinon.stub(console, 'warn')));
  const warnings = () => warn.args.join('\n');

  forEachTarget((guard, { hasCircuit }) => {
    it('lays its options over the policy until it is undone, in a batch too', async () => {
      const { name, call } = guard(never, { timeout: '5s', attempts: 1 });
      const inBatch = async () => Promise.reject((await batch([1], call)).failures[0]?.error);
      const limitOf = async (start: () => Promise<unknown>) =>
        (await clock.run(start())).error.message.split(' ').at(-1);
      expect(await limitOf(call)).to.equal('5s');
      warn.resetHistory();
      const undo = forcePolicy(name, { timeout: '2s' });
      expect([await limitOf(call), await limitOf(inBatch)]).to.deep.equal(['2s', '2s']);
      undo();
      expect(await limitOf(call)).to.equal('5s');
      expect(warnings()).to.equal('');
    });

    it('changes the circuit that the calls run through, if they have one', async () => {
      const work = service(unavailable());
      const { name, call } = guard(work, { attempts: 1 });
      const undo = forcePolicy(name, { circuit: { trip: 2, resetAfter: '1h' } });
      const names: string[] = [];
      for (let count = 0; count < 3; count++) names.push((await clock.run(call())).error.name);
      undo();
      expect(names).to.deep.equal(['Error', 'Error', hasCircuit ? 'CircuitOpenError' : 'Error']);
      expect((await rejection(call())).name).to.equal(names.at(-1));
    });
  });

  @RetryDefaults({ timeout: '1s', attempts: 2 })
  class Payments {
    constructor(readonly work = service('ok')) {}

    @Retriable({ timeout: '2s' })
    @CircuitMethod()
    async charge(_options?: Overrides) {
      return this.work();
    }

    @Retriable(adaptivePolicy())
    async refund() {
      return this.work();
    }
  }

  it("lies over decorators and configure(), and under a call's overrides()", async () => {
    const payments = new Payments(service(never));
    configure(payments, { timeout: '3s' });
    forcePolicy('Payments', { timeout: '4s', attempts: 1 });
    expect((await clock.run(payments.charge())).error.message).to.include('after 4s');
    expect((await clock.run(payments.charge(overrides({ timeout: '5s' })))).error.message).to.include(
      'after 5s',
    );
  });

  it('shows in policyOf(), where the newest of several wins and each is undone by itself', () => {
    const timeouts = () =>
      [policyOf(Payments), policyOf(new Payments(), 'charge'), policyOf(Payments, 'refund')].map(
        ({ timeout }) => timeout,
      );
    const undoMethod = forcePolicy('Payments.charge', { timeout: 7 });
    expect(timeouts()).to.deep.equal([1000, 7, 10_000]);
    const undoClass = forcePolicy('Payments', { timeout: 8 });
    forcePolicy('Payments.refund', { timeout: 9 });
    expect(timeouts()).to.deep.equal([8, 8, 9]);
    undoMethod();
    undoMethod();
    expect(timeouts()).to.deep.equal([8, 8, 9]);
    undoClass();
    expect(timeouts()).to.deep.equal([1000, 2000, 9]);
    reset();
    expect(timeouts()).to.deep.equal([1000, 2000, 10_000]);
  });

  it("gives the environment the last word over a preset's default, with no warning of that", async () => {
    const payments = new Payments();
    const policy = policyFromEnv({ PAY_TIMEOUT: '2s' }, 'PAY');
    configure(payments, policy);
    forcePolicy('Payments', policy);
    await payments.refund();
    expect(policyOf(payments, 'refund').timeout).to.equal(2000);
    expect(warnings()).not.to.include('ignores');
  });

  it("goes by a circuit's name, wherever the circuit was named", async () => {
    const name = freshName();
    class Users {
      @CircuitMethod({ name })
      async get() {
        return never();
      }
    }
    const other = freshName();
    const adaptive = retriable(async () => never(), adaptivePolicy({ circuit: { name: other } }));
    const circuit = new Circuit({ name });
    for (const each of [name, other]) forcePolicy(each, { timeout: 50, attempts: 1 });
    for (const call of [
      () => new Users().get(),
      () => circuit.run(never),
      () => retry(never, { circuit }),
      adaptive,
    ]) {
      expect((await clock.run(call())).error.message).to.include('after 50ms');
    }
    expect(policyOf(adaptive).timeout).to.equal(50);
  });

  it("goes by a label that a call's overrides() give, and stays under those", async () => {
    const label = freshName();
    const payments = new Payments(service(never));
    const onGiveUp = sinon.spy();
    const charge = async (options = {}) =>
      (await clock.run(payments.charge(overrides({ attempts: 1, label, ...options })))).error.message;
    expect(await charge()).to.include('after 2s');
    forcePolicy('Payments', { onGiveUp });
    forcePolicy(label, { timeout: 50 });
    expect([await charge(), await charge({ timeout: 70 })].join()).to.match(/after 50ms.*after 70ms/);
    expect([onGiveUp.callCount, warnings()]).to.deep.equal([2, '']);
  });

  it("keeps a circuit's state and its count of failures", async () => {
    const payments = new Payments(failing());
    await clock.run(payments.charge());
    const undo = forcePolicy('Payments', { attempts: 1, circuit: { trip: 3 } });
    await clock.run(payments.charge());
    expect([circuitOf(payments).failures, circuitOf(payments).state]).to.deep.equal([3, 'open']);
    undo();
    expect(circuitOf(payments).state).to.equal('open');
    circuitOf(payments).close();
    for (let count = 0; count < 2; count++) await clock.run(payments.charge());
    expect([circuitOf(payments).failures, circuitOf(payments).state]).to.deep.equal([4, 'closed']);
  });

  it('keeps what adaptivePolicy() has learnt, even under another adaptivePolicy()', async () => {
    const work = service(errorWith({ status: 429, headers: { 'retry-after': '600' } }));
    const send = retriable(async function sendSms() {
      return work();
    }, adaptivePolicy());
    const sendMany = () => clock.run(Promise.allSettled(Array.from({ length: 20 }, () => send())));
    await sendMany();
    const circuit = circuitOf(send);
    for (const policy of [{ timeout: '1s' }, adaptivePolicy({ maxWait: '3s' })]) {
      forcePolicy('sendSms', policy);
      const sent = work.times.length;
      await sendMany();
      expect(work.times.length - sent, 'only probes').to.be.below(5);
      expect(circuitOf(send)).to.equal(circuit);
    }
    expect(policyOf(send)).to.include({ maxWait: 3000 });
  });

  it("replaces a method's own matchers, and adds a listener", async () => {
    const onStateChange = sinon.spy();
    class Search {
      @CircuitMethod({ failOn: RangeError, trip: 1 })
      async find() {
        throw new TypeError('bad');
      }
    }
    const search = new Search();
    await rejection(search.find());
    forcePolicy('Search', { circuit: { failOn: RangeError } });
    forcePolicy('Search', { circuit: { failOn: TypeError, onStateChange } });
    await rejection(search.find());
    expect(onStateChange.args.map(([{ to }]) => to)).to.deep.equal(['open']);
  });

  it('applies its retryOn and failOn to the responses of one host', async () => {
    const hosts: string[] = [];
    const send = async (url) => (hosts.push(new URL(url).host), new Response('', { status: 404 }));
    const fetch = guardedFetch({ backoff: 0, circuit: { trip: 3 } }, { fetch: send });
    forcePolicy('fetch a.example', { retryOn: 404, circuit: { failOn: 404 } });
    for (const host of ['a', 'b']) await fetch(`https://${host}.example`);
    expect(hosts).to.deep.equal(['a.example', 'a.example', 'a.example', 'b.example']);
    expect((await rejection(fetch('https://a.example'))).name).to.equal('CircuitOpenError');
  });

  it('takes a preset, a named policy, maxWait and what policyOf() gave', async () => {
    const payments = new Payments();
    await payments.charge();
    const name = freshName();
    definePolicy(name, { attempts: 7 });
    forcePolicy('Payments.charge', { ...policyOf(payments, 'charge') });
    forcePolicy('Payments.charge', httpPolicy());
    forcePolicy('Payments.charge', name);
    await payments.refund();
    forcePolicy('Payments.refund', { maxWait: '1s' });
    expect(await payments.charge()).to.equal('ok');
    expect(policyOf(payments, 'charge')).to.include({ attempts: 7, timeout: 10_000 });
    expect(policyOf(payments, 'refund')).to.include({ maxWait: 1000 });
    expect(warnings()).to.equal('');
  });

  it('warns once of a name that nothing has used, and stays in force', async () => {
    const label = freshName();
    forcePolicy(label, { attempts: 5 });
    forcePolicy(label, { backoff: 0 });
    const work = failing();
    await rejection(retry(work, { label }));
    expect([work.times.length, warn.callCount]).to.deep.equal([5, 1]);
    expect(warnings()).to.include(
      `forcePolicy('${label}') is in force, but no call has gone by that name yet`,
    );
  });

  it('says which of its options a target cannot take, and fails no call for them', async () => {
    class Reports {
      @CircuitMethod()
      async get() {
        return 'ok';
      }
    }
    const label = freshName();
    forcePolicy('Reports', { attempts: 4, label: 'other', maxWait: '1s', circuit: { scope: 'class' } });
    forcePolicy(label, { cache: cache(), circuit: { trip: 1 } });
    const fetch = guardedFetch({ label }, { fetch: async () => new Response('ok') });
    const results = [
      await new Reports().get(),
      await retry(service('ok'), { label }),
      await (await fetch('https://a.example')).text(),
    ];
    expect(results).to.deep.equal(['ok', 'ok', 'ok']);
    for (const part of [
      'is attempted once',
      'ignores the label',
      'MAX_WAIT',
      'ignores the circuit.scope',
      'ignores the cache',
      `${label} has no circuit for the settings`,
    ]) {
      expect(warnings()).to.include(part);
    }
  });

  it("gives a cache only to a class's asynchronous methods, and breaks none of the others", async () => {
    const work = service('price');
    class Catalogue {
      @Retriable()
      async price() {
        return work();
      }

      @Retriable()
      count() {
        return 1;
      }

      @Retriable()
      async *items() {
        yield 'tea';
      }
    }
    const catalogue = new Catalogue();
    forcePolicy('Catalogue', { cache: cache({ ttl: '1m' }) });
    const results = [
      await catalogue.price(),
      await catalogue.price(),
      catalogue.count(),
      (await catalogue.items().next()).value,
    ];
    expect([...results, work.times.length]).to.deep.equal(['price', 'price', 1, 'tea', 1]);
    expect(warnings())
      .to.include('Catalogue.count ignores the cache')
      .and.include('Catalogue.items ignores the cache');
  });

  it("says that a circuit's run() makes no retries", async () => {
    const name = freshName();
    forcePolicy(name, { attempts: 4 });
    await new Circuit({ name }).run(service('ok'));
    expect(warnings()).to.include(`${name}.run ignores the attempts of forcePolicy()`);
  });

  it('refuses a mistake at once, and leaves nothing in force', () => {
    expectRefused(
      () => forcePolicy('Payments', { timeout: '2000' }),
      "forcePolicy('Payments')",
      'add a unit',
    );
    expectRefused(
      () => forcePolicy('Payments', { timeout: 5, extends: 'undefined policy' }),
      'no policy is named',
    );
    expectRefused(() => forcePolicy('Payments', { timeout: 5, propagate: true }), 'enableAsyncContext()');
    expectRefused(() => forcePolicy('Payments', undefined as never), 'give an options object');
    expectRefused(() => forcePolicy(Payments as never, {}), 'give text');
    expect(policyOf(Payments).timeout).to.equal(1000);
    for (let count = 0; count < 1000; count++) forcePolicy('Payments', {});
    expectRefused(() => forcePolicy('Payments', {}), '1000 policies are forced already');
  });
});

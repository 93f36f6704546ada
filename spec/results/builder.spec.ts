import { expect } from 'chai';
import sinon from 'sinon';
import { Circuit, CircuitOpenError, bulkhead, cache, overrides, retriable } from '../../lib/index.js';
import {
  expectConfigError,
  expectRefused,
  rejection,
  service,
  sleep,
  useFakeClock,
} from '../support/index.js';

const boom = new Error('boom');

describe('a method that returns a lazy query', () => {
  const clock = useFakeClock();

  class Query {
    constructor(readonly run: () => Promise<unknown>) {}
    get or() {
      return this;
    }
    where() {
      return this;
    }
    then(resolve?: (rows: unknown) => unknown, reject?: (error: unknown) => unknown) {
      return this.run().then(resolve, reject);
    }
  }

  it('is built again for each attempt, and runs once however often it is awaited', async () => {
    const [remote, circuit] = [service(boom, 'rows'), new Circuit()];
    const build = sinon.spy(() => new Query(remote));
    const query = retriable(build, { circuit, backoff: 10 })() as unknown as Promise<unknown>;
    await clock.tick(100);
    expect([query instanceof Promise, remote.times]).to.deep.equal([true, []]);
    const { value } = await clock.run(
      Promise.all([query, query.catch(sinon.spy()), query.finally(sinon.spy())]),
    );
    expect([value, remote.times, build.callCount]).to.deep.equal([['rows', 'rows', 'rows'], [100, 110], 2]);
    expect(circuit.stats()).to.deep.equal({ successes: 1, failures: 1, rejected: 0 });
  });

  for (const [when, policy] of [
    ['alone', {}],
    ['behind a bulkhead', { bulkhead: bulkhead({ limit: 1 }) }],
    ['under sync: false', { sync: false }],
  ] as const) {
    it(`never runs once the caller has tried to change it, ${when}`, async () => {
      const remote = service('rows');
      const archive = retriable(() => new Query(remote), { label: 'archive', ...policy });
      for (const [member, change] of [
        ['.where', (query) => query.where()],
        ['.or', (query) => query.or],
      ] as const) {
        const query = archive();
        await clock.tick(10);
        expectRefused(
          () => change(query),
          `archive: its result can only be awaited; move ${member} into the method`,
        );
        expectConfigError(await rejection(query), member);
      }
      expect([await archive(), remote.times.length]).to.deep.equal(['rows', 1]);
    });
  }

  it('is built from its arguments as they were at the call, behind a bulkhead too', async () => {
    const build = ({ id }) => new Query(() => Promise.resolve(id));
    const remove = retriable(build, { bulkhead: bulkhead({ limit: 1, queue: 5 }) });
    await remove({ id: 0 });
    const filter = { id: 0 };
    const queries = [1, 2].map((id) => remove(Object.assign(filter, { id })));
    expect(await Promise.all(queries)).to.deep.equal([1, 2]);
  });

  it('frees no slot that it never had, if it returns a promise instead while a bulkhead is full', async () => {
    const slots = bulkhead({ limit: 1 });
    const get = retriable((lazy) => (lazy ? new Query(() => sleep(100)) : Promise.resolve('now')), {
      bulkhead: slots,
    });
    const running = Promise.resolve(get(true));
    await clock.tick(10);
    expect([await get(false), slots.stats().running]).to.deep.equal(['now', 1]);
    await clock.run(running);
    expect(slots.stats().running).to.equal(0);
  });

  it('stays lazy through another guarded method', async () => {
    const remote = service('rows');
    const inner = retriable(() => new Query(remote));
    const outer = retriable(() => inner(), { label: 'outer' });
    expectRefused(() => outer().where(), 'outer:');
    await clock.tick(10);
    expect([await outer(), remote.times.length]).to.deep.equal(['rows', 1]);
  });

  it('stays lazy though the method has since returned a promise', async () => {
    const remote = service('rows');
    const find = retriable((result) => result);
    expect([await find(new Query(remote)), await find(Promise.resolve([]))]).to.deep.equal(['rows', []]);
    expectRefused(() => find(new Query(remote)).where(), '.where');
  });

  it('is lazy if it is a promise that has not been executed, as in postgres.js', async () => {
    const query = Object.assign(Promise.resolve(), {
      executed: false,
      then: sinon.spy(),
      values: sinon.spy(),
    });
    expectRefused(() => retriable(() => query)().values(), '.values');
    await clock.tick(10);
    expect(query.then.callCount).to.equal(0);
  });

  it('queues, and rejects with a refusal', async () => {
    const [remote, circuit] = [service(() => sleep(10)), new Circuit()];
    const find = retriable(() => new Query(remote), { circuit, bulkhead: bulkhead({ limit: 1, queue: 1 }) });
    await clock.run(Promise.all([find(), find()]));
    expect(remote.times).to.deep.equal([0, 10]);
    circuit.open();
    expect(await rejection(find())).to.be.instanceOf(CircuitOpenError);
  });

  it('is untouched under enabled: false', () => {
    const query = new Query(service());
    const find = retriable(() => query);
    find();
    expect(find(overrides({ enabled: false }))).to.equal(query);
  });

  it('needs an async method to have a cache, and does not run without', async () => {
    const remote = service('rows');
    expectRefused(
      retriable(() => new Query(remote), { cache: cache() }),
      'make it async',
    );
    await clock.tick(10);
    expect(remote.times).to.deep.equal([]);
  });

  it('refuses for await and its own toString, and has none of its private members', () => {
    const brand = Symbol('brand');
    class Sql extends Query {
      _state = 1;
      in_ = 2;
      [brand] = 3;
      override toString() {
        return 'SELECT 1';
      }
      async *[Symbol.asyncIterator]() {}
    }
    const find = retriable(() => new Sql(service()));
    expectRefused(() => find()[Symbol.asyncIterator](), 'move for await into');
    expectRefused(() => find().toString(), 'move .toString into');
    expectRefused(() => find().in_, 'move .in_ into');
    expect([find()._state, find()[brand]]).to.deep.equal([undefined, undefined]);
  });

  it('warns once if nobody awaits it', async () => {
    const [remote, warn] = [service('rows'), sinon.stub(console, 'warn')];
    const audit = retriable(() => new Query(remote), { label: 'audit' });
    void audit();
    void audit();
    await clock.tick(1000);
    expect(warn.args.join('|')).to.match(/^steadycall: audit [^|]*nobody has awaited[^|]*$/);
    expect(remote.times).to.deep.equal([]);
  });

  it('does not warn if it is awaited a little later, or waits in a queue', async () => {
    const warn = sinon.stub(console, 'warn');
    const inner = retriable(() => new Query(() => sleep(5000)));
    const outer = retriable(() => inner(), { bulkhead: bulkhead({ limit: 1, queue: 1 }) });
    const queries = [outer(), outer()];
    await clock.tick(500);
    expect([(await clock.run(Promise.all(queries))).at, warn.callCount]).to.deep.equal([10_500, 0]);
  });

  it('has its rows judged', async () => {
    const remote = service([], ['row']);
    const find = retriable(() => new Query(remote), {
      backoff: 0,
      retryOnResult: (rows) => rows.length === 0,
    });
    expect(await find()).to.deep.equal(['row']);
  });

  it('is not built for a gate that it will not pass, if it has also returned a promise', async () => {
    const circuit = new Circuit();
    const method = sinon.spy((result) => result);
    const find = retriable(method, { circuit });
    await find(new Query(service('rows')));
    await find(Promise.resolve('cached'));
    circuit.open();
    expect(() => find(Promise.resolve('cached'))).to.throw(CircuitOpenError);
    expect(method.callCount).to.equal(2);
  });

  it('still runs after a library has only looked at one of its methods, or printed it', async () => {
    const query = retriable(() => new Query(service('rows')))();
    expect(typeof query.where).to.equal('function');
    expect([query].map(String)).to.deep.equal(['[object Promise]']);
    expect(await query).to.equal('rows');
  });
});

describe('a method that returns a promise with helpers', () => {
  const clock = useFakeClock();
  const rich = (promise) => Object.assign(promise, { json: () => 'parsed' });

  for (const [when, policy] of [
    ['alone', {}],
    ['behind a cache', { cache: cache() }],
  ] as const) {
    it(`is retried, and lacks its helpers, with one warning, ${when}`, async () => {
      const [remote, warn] = [service(boom, 'ok'), sinon.stub(console, 'warn')];
      const get = retriable(() => Object.assign(rich(remote()), { child: {} }), { ...policy, label: 'get' });
      for (const result of [get(), get()]) {
        expect([result.json?.(), result.child, 'json' in result]).to.deep.equal([
          undefined,
          undefined,
          false,
        ]);
        expect((await clock.run(result)).value).to.equal('ok');
      }
      expect(warn.args.join('|')).to.match(/^steadycall: get [^|]*move \.json into the method[^|]*$/);
      expect(get(overrides({ enabled: false })).json()).to.equal('parsed');
    });
  }

  it("starts at once if it is another library's promise", async () => {
    const then = sinon.spy((resolve) => resolve('ok'));
    class Bluebird {
      static resolve = sinon.spy();
      then = then;
      tap = sinon.spy();
    }
    void retriable(() => new Bluebird())();
    await clock.tick(0);
    expect(then.callCount).to.equal(1);
  });

  it('starts at once through another guarded method, which retries it unawaited', async () => {
    const remote = service(boom, 'ok');
    const inner = retriable(() => rich(remote()), { attempts: 1 });
    void retriable(() => inner(), { backoff: 10 })();
    await clock.tick(10);
    expect(remote.times).to.deep.equal([0, 10]);
  });

  it('gives no warning to a caller that only awaits it, or sets a member of its own', async () => {
    const warn = sinon.stub(console, 'warn');
    const result = retriable(() => rich(Promise.resolve('ok')))();
    result.json = () => 'mine';
    expect([await result, result.json(), result.other, warn.callCount]).to.deep.equal([
      'ok',
      'mine',
      undefined,
      0,
    ]);
  });
});

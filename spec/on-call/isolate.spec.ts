import { expect } from 'chai';
import { defer, firstValueFrom, of } from 'rxjs';
import sinon from 'sinon';
import {
  adaptivePolicy,
  batch,
  BatchError,
  bulkhead,
  cache,
  Circuit,
  CircuitMethod,
  CircuitOpenError,
  circuitOf,
  guardedFetch,
  isolate,
  isRefusal,
  overrides,
  rateLimit,
  Retriable,
  retriable,
  retry,
  RetryDefaults,
  retryAfterOf,
} from '../../lib/index.js';
import { reset } from '../../lib/testing/index.js';
import { forEachTarget } from '../deadline/targets.js';
import {
  errorWith,
  expectRefused,
  failing,
  fakeLogger,
  freshName,
  rejection,
  service,
  sleep,
  track,
  useFakeClock,
} from '../support/index.js';

const unavailable = () => errorWith({ code: 'ECONNRESET' });

describe('isolate', () => {
  const clock = useFakeClock();
  let warn: sinon.SinonStub;
  beforeEach(() => void (warn = sinon.stub(console, 'warn')));

  forEachTarget((guard) => {
    it('refuses calls until it is undone, and warns of nothing', async () => {
      const work = service('ok');
      const { name, call } = guard(work);
      await call();
      warn.resetHistory();
      const undo = isolate(name);
      const error = await rejection(call());
      expect(error).to.be.instanceOf(CircuitOpenError).and.include({ circuit: name, retryAfter: Infinity });
      expect([isRefusal(error), retryAfterOf(error), work.times.length]).to.deep.equal([true, undefined, 1]);
      undo();
      expect(await call()).to.equal('ok');
      expect(warn.args).to.deep.equal([]);
    });

    it('lets a fallback apply', async () => {
      const { name, call } = guard(service('ok'), { fallback: ({ reason }) => reason });
      isolate(name);
      expect(await call()).to.equal('circuit-open');
    });

    it('refuses a background call, and one that would wait out an open circuit', async () => {
      for (const options of [{ background: true }, { retryOn: CircuitOpenError, retryFor: '1h' }]) {
        const { name, call } = guard(service('ok'), options);
        isolate(name);
        const { error, at } = await clock.run(call());
        expect({ at, name: error.name }).to.deep.equal({ at: 0, name: 'CircuitOpenError' });
      }
    });

    it('refuses at once the calls that wait in a queue, and lets a running attempt finish', async () => {
      const slots = bulkhead({ limit: 1, queue: 5 });
      const { name, call } = guard(() => sleep(1000).then(() => 'ok'), { bulkhead: slots });
      const calls = [call(), call(), call()].map(track);
      await clock.tick(100);
      isolate(name);
      await clock.tick(900);
      const endings = calls.map(({ at, value, error }) => `${value ?? error.name} at ${at}`);
      expect(endings).to.deep.equal(['ok at 1000', 'CircuitOpenError at 100', 'CircuitOpenError at 100']);
      expect(slots.stats()).to.include({ running: 0, waiting: 0 });
    });

    for (const [options, refusedAt] of [
      [{ background: true }, 100],
      [{}, 5000],
    ] as const) {
      it(`refuses a call that sleeps between attempts under ${JSON.stringify(options)}`, async () => {
        const work = service(unavailable(), 'ok');
        const { name, call } = guard(work, { backoff: '5s', ...options });
        const settled = track(call());
        await clock.tick(100);
        isolate(name);
        await clock.tick(9000);
        expect(settled.error).to.be.instanceOf(CircuitOpenError);
        expect([settled.at, settled.error.cause.code, work.times.length]).to.deep.equal([
          refusedAt,
          'ECONNRESET',
          1,
        ]);
      });
    }

    it('gives no retry to an attempt that fails afterwards', async () => {
      const onRetry = sinon.spy();
      const { name, call } = guard(() => sleep(100).then(service(unavailable())), { onRetry });
      const pending = call();
      await clock.tick(50);
      isolate(name);
      const { at, error } = await clock.run(pending);
      expect([at, error.name, onRetry.callCount]).to.deep.equal([100, 'CircuitOpenError', 0]);
    });

    it('stops a batch', async () => {
      const work = service('ok');
      const { name, call } = guard(work);
      isolate(name);
      const { error } = await clock.run(batch(Array(1000).keys(), call, { concurrency: 5 }));
      expect(error).to.be.instanceOf(BatchError);
      expect(work.times).to.deep.equal([]);
    });
  });

  it('goes by a class, a label or a circuit, for present and future instances, and spares the rest', async () => {
    class Shop {
      @Retriable()
      async list() {}

      @Retriable({ label: 'checkout' })
      async pay() {}

      @CircuitMethod({ name: 'shop.db' })
      async save() {}
    }
    class Shopping {
      @Retriable()
      async list() {}
    }
    const present = new Shop();
    async function refusedUnder(name: string) {
      const undo = isolate(name);
      const calls = {
        list: present.list(),
        pay: new Shop().pay(),
        save: present.save(),
        other: new Shopping().list(),
      };
      const settled = Object.entries(calls).map(([method, call]) =>
        call.then(
          () => [],
          () => [method],
        ),
      );
      const refused = (await Promise.all(settled)).flat();
      undo();
      return refused;
    }
    expect(await refusedUnder('Shop')).to.deep.equal(['list', 'pay', 'save']);
    expect(await refusedUnder('Shop.list')).to.deep.equal(['list']);
    expect(await refusedUnder('checkout')).to.deep.equal(['pay']);
    expect(await refusedUnder('shop.db')).to.deep.equal(['save']);
    expect(await refusedUnder('shop')).to.deep.equal([]);
    expect(warn.lastCall.args[0]).to.include(
      "isolate('shop') is in force, but no call has gone by that name yet",
    );
  });

  it("goes by the name of a given circuit, and of a policy's circuit", async () => {
    const name = freshName();
    const other = freshName();
    const circuit = new Circuit({ name });
    const calls = [
      () => circuit.run(service('ok')),
      () => retry(service('ok'), { circuit }),
      retriable(service('ok'), adaptivePolicy({ circuit: { name: other } })),
    ];
    for (const call of calls) await call();
    isolate(name);
    isolate(other);
    for (const call of calls) expect(await rejection(call())).to.be.instanceOf(CircuitOpenError);
    expect(warn.args).to.deep.equal([]);
  });

  it('stops one host of a guardedFetch, or all of them', async () => {
    const fetch = guardedFetch(undefined, { fetch: async () => new Response('ok') });
    const statuses = async () =>
      (await Promise.allSettled([fetch('https://a.example'), fetch('https://b.example')])).map(
        ({ status }) => status,
      );
    isolate('fetch a.example');
    expect(await statuses()).to.deep.equal(['rejected', 'fulfilled']);
    isolate('fetch');
    expect(await statuses()).to.deep.equal(['rejected', 'rejected']);
  });

  it('is not escaped by a label or by enabled: false', async () => {
    const send = retriable(async function sendMail() {});
    isolate('sendMail');
    for (const options of [{ label: 'other' }, { enabled: false }]) {
      expect(await rejection(send(overrides(options)))).to.be.instanceOf(CircuitOpenError);
    }
  });

  it('refuses synchronous methods, generators and Observables, each in its own way', async () => {
    const ran = sinon.spy(() => 1);
    @RetryDefaults({})
    class Feed {
      @Retriable()
      count() {
        return ran();
      }

      @Retriable()
      async *rows() {
        yield ran();
      }

      @Retriable()
      watch() {
        return defer(() => of(ran()));
      }
    }
    const feed = new Feed();
    for (const round of ['before any result', 'after results']) {
      const undo = isolate('Feed');
      ran.resetHistory();
      expect(() => feed.count(), round).to.throw(CircuitOpenError);
      expect(await rejection(feed.rows().next()), round).to.be.instanceOf(CircuitOpenError);
      expect(await rejection(firstValueFrom(feed.watch())), round).to.be.instanceOf(CircuitOpenError);
      expect(ran.callCount, round).to.equal(0);
      undo();
      expect([
        feed.count(),
        (await feed.rows().next()).value,
        await firstValueFrom(feed.watch()),
      ]).to.deep.equal([1, 1, 1]);
    }
  });

  it('shows the caller of a synchronous method within the usual ten frames', () => {
    sinon.stub(Error, 'stackTraceLimit').value(10);
    const read = retriable(() => 1, { label: 'reading' });
    isolate('reading');
    expect(function theCaller() {
      read();
    })
      .to.throw(CircuitOpenError)
      .with.property('stack')
      .that.includes('theCaller');
  });

  it("refuses a cache's loads, and leaves its values to be served", async () => {
    const limit = rateLimit({ limit: 1, per: '1m' });
    const price = retriable(
      async function price(id: string) {
        return id;
      },
      { cache: cache({ ttl: '1s', staleIfError: '1m' }), rateLimit: limit, background: true },
    );
    await price('kept');
    const waiting = [price('new'), price('new')].map(track);
    await clock.tick(2000);
    isolate('price');
    expect(await price('kept')).to.equal('kept');
    expect(waiting.map(({ error }) => error.name)).to.deep.equal(['CircuitOpenError', 'CircuitOpenError']);
  });

  it('wakes every sleeping call once it has been used, and only those that it covers', async () => {
    isolate(freshName())();
    const sleepers = ['mail', 'sms'].map((label) =>
      track(retry(service(new Error('boom'), 'ok'), { label, backoff: '5s' })),
    );
    await clock.tick(100);
    isolate('mail');
    await clock.tick(5000);
    expect(sleepers.map(({ at }) => at)).to.deep.equal([100, 5000]);
  });

  it('refuses a call that a hook of its own has isolated', async () => {
    const { at, error } = await clock.run(
      retry(failing(), { label: 'mail', backoff: '5s', onRetry: () => isolate('mail') }),
    );
    expect([at, error.name]).to.deep.equal([0, 'CircuitOpenError']);
  });

  it('leaves circuits as they are, and logs its refusals', async () => {
    const logger = fakeLogger();
    class Mail {
      @CircuitMethod()
      @Retriable({ logger })
      async send() {}
    }
    const mail = new Mail();
    isolate('Mail');
    await rejection(mail.send());
    expect(circuitOf(mail).state).to.equal('closed');
    expect(logger.lines).to.deep.equal([
      "Mail.send gave up after 0 attempts (circuit-open): CircuitOpenError: Mail.send was refused: 'Mail' is isolated, until isolate() is undone",
    ]);
  });

  it('holds until each of several is undone, however often one is', async () => {
    const label = freshName();
    const call = () => retry(service('ok'), { label, fallback: () => 'refused' });
    const [first, second] = [isolate(label), isolate(label)];
    first();
    first();
    expect(await call()).to.equal('refused');
    second();
    expect(await call()).to.equal('ok');
    expect(warn.callCount).to.equal(1);
  });

  it('is undone by reset(), after which its own undo does nothing', async () => {
    const call = () => retry(service('ok'), { label: 'mail', fallback: () => 'refused' });
    const undo = isolate('mail');
    reset();
    expect(await call()).to.equal('ok');
    isolate('mail');
    undo();
    expect(await call()).to.equal('refused');
  });

  it('refuses what is no name, and more names than its bound', () => {
    expectRefused(() => isolate(class Users {} as never), 'isolate()', 'give text');
    for (let count = 0; count < 1000; count++) isolate(freshName());
    expectRefused(() => isolate(freshName()), '1000 names are isolated already');
  });
});

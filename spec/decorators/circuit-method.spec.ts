import { deepStrictEqual } from 'node:assert';
import { expect } from 'chai';
import sinon from 'sinon';
import {
  Circuit,
  CircuitMethod,
  CircuitOpenError,
  Retriable,
  RetryDefaults,
  TimeoutError,
  bulkhead,
  circuitOf,
  configure,
  getCircuit,
  overrides,
} from '../../lib/index.js';
import {
  errorWith,
  expectConfigError,
  expectRefused,
  failing,
  fakeLogger,
  freshName,
  never,
  rejection,
  service,
  sleep,
  track,
  useFakeClock,
} from '../support/index.js';

const fail = () => Promise.reject(new Error('boom'));

describe('@CircuitMethod', () => {
  const clock = useFakeClock();

  /** A class whose methods `a` and `b` call their first argument. */
  function serviceClass(defaults = {}, a = {}, b = {}) {
    @RetryDefaults(defaults)
    class Api {
      @CircuitMethod(a)
      async a(remote, _options?) {
        return remote();
      }
      @CircuitMethod(b)
      async b(remote) {
        return remote();
      }
    }
    return Api;
  }
  const api = (defaults = {}, a = {}, b = {}) => new (serviceClass(defaults, a, b))();
  const statesOf = (instance) => ['a', 'b'].map((method) => circuitOf(instance, method).state);

  describe('alone', () => {
    it('makes exactly one attempt, whatever any layer says', async () => {
      const remote = failing();
      await rejection(api({ attempts: 5 }).a(remote, overrides({ attempts: 9 })));
      expect(remote.times).to.have.length(1);
    });

    it('opens on the 5th failure in a row, for 5 s', async () => {
      const [users, remote] = [api(), failing()];
      for (let i = 0; i < 5; i++) expect((await rejection(users.a(remote))).message).to.equal('boom');
      expect(await rejection(users.a(remote)))
        .to.be.instanceOf(CircuitOpenError)
        .and.include({ circuit: 'Api', retryAfter: 5000 });
      expect(remote.times).to.have.length(5);
    });

    it('falls back on what the circuit counts and on a refusal, and on nothing else', async () => {
      const options = { trip: 2, failOn: ['A', 'B'], fallback: ({ reason }) => reason };
      const users = api({ retryOn: ['A', 'C'] }, options);
      const throwing = (code) => users.a(service(errorWith({ code })));
      expect((await rejection(throwing('C'))).code).to.equal('C');
      expect((await rejection(throwing('D'))).code).to.equal('D');
      expect([await throwing('A'), await throwing('B'), await throwing('A')]).to.deep.equal([
        'attempts',
        'attempts',
        'circuit-open',
      ]);
    });

    it('applies the rest of the policy', async () => {
      const users = api(
        { retryOnResult: (result) => result === 'bad', fallback: ({ reason }) => reason },
        { timeout: 50 },
      );
      expect(await clock.run(users.a(never))).to.deep.equal({ value: 'attempts', at: 50 });
      expect(await users.a(() => 'bad')).to.equal('attempts');
    });

    it('is not switched on by class defaults', async () => {
      @RetryDefaults({ attempts: 1, circuit: { trip: 1 } })
      class Users {
        @Retriable()
        async get() {
          return fail();
        }
      }
      const users = new Users();
      await rejection(users.get());
      expect((await rejection(users.get())).message).to.equal('boom');
    });

    it('is bypassed by enabled: false', async () => {
      const users = api();
      circuitOf(users).isolate();
      expect(await users.a(() => 1, overrides({ enabled: false }))).to.equal(1);
    });

    it("runs through its class's bulkhead too", async () => {
      const instance = api({ bulkhead: bulkhead({ limit: 1 }) });
      void instance.a(never);
      expect(await rejection(instance.b(service('ok')))).to.include({ name: 'BulkheadFullError' });
    });

    it('tells its own listener of a change, and reports no fault where its class has none', async () => {
      const [onStateChange, stderr] = [sinon.spy(), sinon.stub(console, 'error')];
      await rejection(api({}, { trip: 1, onStateChange }).a(fail));
      expect([onStateChange.callCount, stderr.callCount]).to.deep.equal([1, 0]);
    });
  });

  describe('scope', () => {
    it("shares one circuit among an instance's methods, and none among instances", async () => {
      const Api = serviceClass({ circuit: { trip: 2 } });
      const [first, second] = [new Api(), new Api()];
      await rejection(first.a(fail));
      await rejection(first.b(fail));
      expect([...statesOf(first), ...statesOf(second)]).to.deep.equal(['open', 'open', 'closed', 'closed']);
    });

    it("opens nothing for ten new instances that fail once each, unless the scope is 'class'", async () => {
      for (const [scope, runs] of [
        [undefined, 10],
        ['class', 5],
      ] as const) {
        const [Api, remote] = [serviceClass({ circuit: { scope } }), failing()];
        for (let i = 0; i < 10; i++) await rejection(new Api().a(remote));
        expect(remote.times).to.have.length(runs);
      }
    });

    for (const own of [{ trip: 1 }, { resetAfter: 5 }, { probes: 2 }, { scope: 'method' }, { trip: null }]) {
      it(`gives a method with ${JSON.stringify(own)} a circuit of its own, per instance`, () => {
        const Api = serviceClass({}, own);
        const users = new Api();
        circuitOf(users, 'a').open();
        expect([...statesOf(users), ...statesOf(new Api())]).to.deep.equal([
          'open',
          'closed',
          'closed',
          'closed',
        ]);
        expect([circuitOf(users, 'a').name, circuitOf(users, 'b').name]).to.deep.equal(['Api.a', 'Api']);
      });
    }

    it("takes the class's settings for what such a method leaves out", async () => {
      const users = api({ circuit: { trip: 9, resetAfter: 77 } }, { trip: 1 });
      await rejection(users.a(fail));
      expect((await rejection(users.a(fail))).retryAfter).to.equal(77);
    });

    it('splits nothing off for matchers and slowCall, which judge one method only', async () => {
      const users = api({ circuit: { trip: 2 } }, { ignore: Error }, { slowCall: 10 });
      await rejection(users.b(fail));
      await clock.run(users.a(() => sleep(20).then(fail)));
      expect(circuitOf(users).failures).to.equal(0);
      await clock.run(users.b(() => sleep(20)));
      await rejection(users.b(fail));
      expect(statesOf(users)).to.deep.equal(['open', 'open']);
    });

    for (const scope of ['instance', 'class']) {
      it(`lets scope '${scope}' beat a method's own trip, whichever method is called first`, async () => {
        const users = api({ circuit: { scope, trip: 9 } }, { trip: 1 });
        await rejection(users.b(fail));
        expect(statesOf(users)).to.deep.equal(['open', 'open']);
      });
    }

    it('refuses methods that share a circuit and disagree', async () => {
      const users = api({ circuit: { scope: 'class' } }, { trip: 1 }, { trip: 2 });
      expectConfigError(
        await rejection(users.a(fail)),
        "Api.b: circuit 'Api' already has a different trip from Api.a",
      );
    });

    it("gives each subclass its own 'class' circuit", () => {
      const Api = serviceClass({ circuit: { scope: 'class' } });
      class Other extends Api {}
      circuitOf(Api).open();
      expect([circuitOf(new Api()).state, circuitOf(new Other()).state]).to.deep.equal(['open', 'closed']);
    });

    it('keeps the circuit of a static method on its class', async () => {
      @RetryDefaults({ circuit: { trip: 1 } })
      class Api {
        @CircuitMethod()
        static async get() {
          return fail();
        }
      }
      class Other extends Api {}
      await rejection(Api.get());
      expect([circuitOf(Api).state, circuitOf(Other).state]).to.deep.equal(['open', 'closed']);
    });

    it('is not held up by a sibling whose policy is not defined yet', async () => {
      class Api {
        @CircuitMethod()
        async a() {
          return 1;
        }
        @Retriable(freshName())
        @CircuitMethod()
        async b() {}
      }
      expect(await new Api().a()).to.equal(1);
    });
  });

  describe('name', () => {
    it('shares one circuit among classes, with the settings of whoever gives them', async () => {
      const name = freshName();
      configure({ circuit: { trip: 7 } });
      const [users, orders] = [api({ circuit: { trip: 9 } }, { name }), api({}, { name, trip: 2 })];
      await rejection(users.a(fail));
      await rejection(users.a(fail));
      expect([...statesOf(orders), getCircuit(name).state]).to.deep.equal(['open', 'closed', 'open']);
    });

    it("falls back on the class's settings, and then on the process's", async () => {
      const name = freshName();
      configure({ circuit: { trip: 7, resetAfter: 33 } });
      const [users, orders] = [api({ circuit: { trip: 2 } }, { name }), api({}, { name })];
      await rejection(users.a(fail));
      await rejection(orders.a(fail));
      expect(await rejection(orders.a(fail))).to.include({ circuit: name, retryAfter: 33 });
    });

    it('refuses a conflict between decorators as the class is defined', () => {
      const name = freshName();
      serviceClass({}, { name, probes: 2 });
      expectRefused(
        () => serviceClass({}, {}, { name, probes: 3 }),
        `@CircuitMethod on b: circuit '${name}' already has a different probes from @CircuitMethod on a`,
      );
    });

    it('refuses a conflict between class defaults at the first call, and goes on serving the first', async () => {
      const name = freshName();
      const [users, orders] = [api({ circuit: { name, trip: 2 } }), api({ circuit: { name, trip: 3 } })];
      await users.a(() => 1);
      expectConfigError(await rejection(orders.a(() => 1)), 'different trip');
      expectRefused(() => getCircuit(name, { trip: 4 }), 'different trip');
      configure({});
      expect(await users.b(() => 1)).to.equal(1);
    });

    it("takes an instance's new settings as a change, not as a conflict", async () => {
      const users = api({ circuit: { name: freshName(), trip: 5 } });
      await rejection(users.b(fail));
      configure(users, { circuit: { trip: 2 } });
      await rejection(users.a(fail));
      expect(statesOf(users)).to.deep.equal(['open', 'open']);
    });

    it('keeps the settings of a configured instance when a plain one joins, until it leaves', async () => {
      const Api = serviceClass({ circuit: { name: freshName(), resetAfter: 10 } });
      const [configured, plain] = [new Api(), new Api()];
      const period = async () => {
        circuitOf(plain).open();
        return (await rejection(plain.a(fail))).retryAfter;
      };
      configure(configured, { circuit: { resetAfter: 20 } });
      await configured.a(() => 1);
      expect(await period()).to.equal(20);
      configure(configured, { circuit: { name: freshName() } });
      configure({});
      expect(await period()).to.equal(10);
    });

    it("judges by the method's matchers, and by getCircuit's where it has none", async () => {
      const name = freshName();
      const circuit = getCircuit(name, { ignore: 'A' });
      const users = api({ circuit: { failOn: ['A', 'B'] } }, { name }, { name, ignore: 'B' });
      await rejection(users.a(service(errorWith({ code: 'A' }))));
      expect(circuit.failures).to.equal(0);
      await rejection(users.b(service(errorWith({ code: 'A' }))));
      await rejection(circuit.run(fail));
      expect(circuit.failures).to.equal(2);
    });
  });

  describe('state', () => {
    it('does not show in keys, JSON, spread or deep equality', async () => {
      const Api = serviceClass();
      const users = new Api();
      configure(users, { timeout: 5 });
      await rejection(users.a(fail));
      expect([
        Object.keys(users),
        JSON.stringify(users),
        Reflect.ownKeys(Object.assign({}, users)),
      ]).to.deep.equal([[], '{}', []]);
      expect(users).to.deep.equal(new Api());
      deepStrictEqual(users, new Api());
    });

    it('works on frozen instances, frozen before or after the first call', async () => {
      const Api = serviceClass({ circuit: { trip: 2 } });
      const [before, after, other] = [Object.freeze(new Api()), new Api(), Object.freeze(new Api())];
      for (const users of [before, after]) {
        await rejection(users.a(fail));
        await rejection(Object.freeze(users).a(fail));
      }
      expect([before, after, other].map((users) => circuitOf(users).state)).to.deep.equal([
        'open',
        'open',
        'closed',
      ]);
    });

    it('is the same through a Proxy, whichever is called first', async () => {
      for (const order of [
        [0, 1],
        [1, 0],
      ]) {
        const users = api({ circuit: { trip: 2 } });
        const faces = [users, new Proxy(users, {})];
        for (const index of order) await rejection(faces[index]?.a(fail));
        expect(faces.map((face) => circuitOf(face).state)).to.deep.equal(['open', 'open']);
      }
    });

    it('is not inherited through a prototype', () => {
      const users = api();
      circuitOf(users).open();
      const [heir, frozenHeir] = [Object.create(users), Object.freeze(Object.create(users))];
      expect([circuitOf(heir).state, circuitOf(frozenHeir).state]).to.deep.equal(['closed', 'closed']);
      expect(circuitOf(frozenHeir)).to.equal(circuitOf(frozenHeir));
    });

    it('outlives a change of settings', async () => {
      const users = api({}, {}, { resetAfter: 10 });
      for (const method of ['a', 'b']) await rejection(users[method](fail));
      configure(users, { circuit: { trip: 2 } });
      for (const method of ['a', 'b']) await rejection(users[method](fail));
      expect(statesOf(users)).to.deep.equal(['open', 'open']);
    });

    it("is logged to its class's logger when it is changed by hand", () => {
      const logger = fakeLogger();
      circuitOf(api({ logger })).open();
      expect(logger.lines).to.deep.equal(['Circuit Api went from closed to open']);
    });
  });

  it("counts the policy's time limits, and not a caller's", async () => {
    const users = api({ timeout: 100 });
    const outcomes = [
      overrides({ timeout: 10 }),
      overrides({ within: 10 }),
      overrides({ extends: { retryFor: 10 } }),
    ];
    for (const options of outcomes)
      expect((await clock.run(users.a(never, options))).error).to.be.instanceOf(TimeoutError);
    expect(circuitOf(users).stats()).to.deep.equal({ successes: 0, failures: 0, rejected: 0 });
    await clock.run(users.a(never, overrides({ within: 500 })));
    await rejection(users.a(fail, overrides({ within: 10, timeout: 5 })));
    configure(users, { within: 50 });
    await clock.run(users.a(never, overrides({ timeout: 500 })));
    await clock.run(users.a(never));
    expect(circuitOf(users).failures).to.equal(4);
  });

  it('tells the listeners of every layer and method once each, and none after null', () => {
    const heard: string[] = [];
    const listener = (who) => ({ onStateChange: ({ to }) => heard.push(`${who} ${to}`) });
    configure({ circuit: listener('process') });
    circuitOf(api({ circuit: listener('class') }, listener('a'))).open();
    expect(heard.splice(0)).to.deep.equal(['process open', 'class open', 'a open']);
    circuitOf(api({ circuit: { onStateChange: null } })).open();
    circuitOf(api({ circuit: null })).open();
    expect(heard).to.deep.equal([]);
  });

  it("judges run() by the class's matchers", async () => {
    const circuit = circuitOf(api({ circuit: { ignore: 'A' } }, { ignore: 'B' }));
    await rejection(circuit.run(service(errorWith({ code: 'A' }))));
    await rejection(circuit.run(service(errorWith({ code: 'B' }))));
    expect(circuit.stats()).to.include({ successes: 1, failures: 1 });
  });

  describe('while half-open', () => {
    async function halfOpen(defaults = {}) {
      const users = api(defaults);
      circuitOf(users).open();
      await clock.tick(5000);
      return users;
    }

    it('lets a probe call another method of the same circuit', async () => {
      const users = await halfOpen();
      expect(await users.a(() => users.b(() => 1))).to.equal(1);
      expect(circuitOf(users).state).to.equal('closed');
    });

    it('closes when a probe is refused by its own slot, through another method and a wrapping error', async () => {
      const users = await halfOpen();
      const wrap = (cause) => Promise.reject(new Error('wrapped', { cause }));
      const error = await rejection(users.a(() => users.b(() => users.a(() => 1).catch(wrap))));
      expect(error.cause).to.be.instanceOf(CircuitOpenError);
      expect(circuitOf(users).state).to.equal('closed');
    });

    it("counts a refusal due to another call's slot neither way, and frees its own", async () => {
      const users = await halfOpen();
      track(users.b(never));
      expect(await rejection(users.a(() => users.b(() => 1)))).to.be.instanceOf(CircuitOpenError);
      expect(circuitOf(users).state).to.equal('half-open');
      expect(await users.a(() => 1)).to.equal(1);
    });
  });

  it('refuses bad options', async () => {
    expectRefused(
      () => CircuitMethod({ attempts: 2 } as never),
      "@CircuitMethod: unknown option 'attempts' (2); give it to @Retriable or @RetryDefaults",
    );
    expectRefused(() => CircuitMethod({ timeout: '5' }), '@CircuitMethod: timeout');
    expectRefused(() => CircuitMethod('payments' as never), "options cannot be 'payments'");
    expectRefused(
      () => CircuitMethod({ scope: 'global' as never }),
      "give 'instance' or 'method' or 'class'",
    );
    expectRefused(
      () => Retriable({ circuit: { trip: 1 } as never }),
      '@Retriable: circuit',
      'new Circuit(settings)',
    );
    expectRefused(() => RetryDefaults({ circuit: new Circuit() as never }), 'it takes settings here');
    class Both {
      @Retriable({ circuit: new Circuit() })
      @CircuitMethod()
      async get() {}
    }
    expectConfigError(
      await rejection(new Both().get()),
      'Both.get: it has both @CircuitMethod and a circuit',
    );
  });

  it("tells a sibling that has no circuit nothing of the instance's", async () => {
    const [guarded, plain] = [fakeLogger(), fakeLogger()];
    class Api {
      @Retriable({ logger: guarded })
      @CircuitMethod()
      async a() {}

      @Retriable({ logger: plain })
      async b() {}
    }
    circuitOf(new Api()).open();
    expect([guarded.lines, plain.lines]).to.deep.equal([['Circuit Api went from closed to open'], []]);
  });

  it('works through a Proxy that wraps whatever it reads', async () => {
    const reactive = (target) =>
      new Proxy(target, {
        get: (object, key) => (typeof object[key] === 'object' ? new Proxy(object[key], {}) : object[key]),
      });
    const instance = api({ circuit: { trip: 2 } });
    await rejection(instance.a(fail));
    await rejection(reactive(instance).a(fail));
    expect(circuitOf(instance).state).to.equal('open');
  });
});

import { expect } from 'chai';
import sinon from 'sinon';
import {
  adaptivePolicy,
  batch,
  bulkhead,
  Circuit,
  CircuitMethod,
  circuitOf,
  getCircuit,
  giveUp,
  guardedFetch,
  health,
  isolate,
  Retriable,
  retriable,
  retry,
  withDeadline,
} from '../../lib/index.js';
import { reset } from '../../lib/testing/index.js';
import { forEachTarget } from '../deadline/targets.js';
import {
  errorWith,
  failing,
  freshName,
  never,
  rejection,
  service,
  sleep,
  track,
  useFakeClock,
} from '../support/index.js';

const OK = { status: 'ok', dependencies: [] };
const answer = () => sleep(20).then(() => 'ok');
const failWith = (fields: object) => () => sleep(5).then(service(errorWith(fields, 'secret message')));
const refuseConnection = failWith({ code: 'ECONNREFUSED' });

describe('health', () => {
  const clock = useFakeClock();
  beforeEach(() => void sinon.stub(console, 'warn'));

  /** Makes a call each `gap` ms, and gives what `health()` said before each. */
  async function poll(seconds: number, call: () => Promise<unknown>, gap = 500) {
    const reports: ReturnType<typeof health>[] = [];
    for (let time = 0; time < seconds * 1000; time += gap) {
      reports.push(health());
      track(call());
      await clock.tick(gap);
    }
    return reports;
  }

  const statusesOf = (reports: ReturnType<typeof health>[]) => [
    ...new Set(reports.map(({ status }) => status)),
  ];
  const listed = () => health().dependencies.map(({ name, state }) => `${name} ${state}`);

  forEachTarget((guard) => {
    const troubles = {
      fails: { work: refuseConnection, state: 'down', error: 'ECONNREFUSED' },
      hangs: { work: never, state: 'down', error: 'STEADYCALL_TIMEOUT' },
      'hangs under deadlines of 2 s': {
        work: never,
        within: 2000,
        state: 'down',
        error: 'STEADYCALL_TIMEOUT',
      },
      'hangs under deadlines of 300 ms': {
        work: never,
        within: 300,
        state: 'down',
        error: 'STEADYCALL_TIMEOUT',
      },
      throttles: { work: failWith({ status: 429 }), state: 'throttled', error: '429' },
    };
    for (const [what, { work, state, error, ...deadline }] of Object.entries(troubles)) {
      it(`lists a dependency that ${what} within 15 s, steadily, until an attempt succeeds`, async () => {
        let behave: () => Promise<unknown> = answer;
        const { name, call } = guard(() => behave());
        const request = 'within' in deadline ? () => withDeadline(deadline, call) : call;
        expect(statusesOf(await poll(3, request))).to.deep.equal(['ok']);

        behave = work;
        await poll(15, request);
        const reports = await poll(40, request);
        const entries = reports.flatMap(({ dependencies }) => dependencies);
        expect(entries).to.have.length(reports.length);
        for (const entry of entries)
          expect(entry).to.include({ name, state, error, since: entries[0]?.since });
        expect(Date.parse(entries[0]?.since as string)).to.be.within(3000, 18_000);

        await clock.tick(120_000);
        expect(health().status, 'with no traffic').to.equal('degraded');
        behave = answer;
        await poll(30, request);
        expect(statusesOf(await poll(10, request))).to.deep.equal(['ok']);
      });
    }

    it('knows of failures from before it was first called, and of their end', async () => {
      let behave: () => Promise<unknown> = refuseConnection;
      const { name, call } = guard(() => behave());
      const send = async (seconds: number) => {
        for (let count = 0; count < 2 * seconds; count++) {
          track(call());
          await clock.tick(500);
        }
      };
      await send(15);
      expect(listed()).to.deep.equal([`${name} down`]);
      reset();
      expect(health()).to.deep.equal(OK);
      reset();
      await send(15);
      behave = answer;
      await send(40);
      expect(health()).to.deep.equal(OK);
    });

    it("lists nothing for a dependency's answers, a few failures or one impatient caller", async () => {
      let count = 0;
      const { call } = guard(() => {
        count++;
        if (count % 10 === 0) return refuseConnection();
        return count % 2 === 0 ? failWith({ status: 404 })() : answer();
      });
      expect(statusesOf(await poll(30, call))).to.deep.equal(['ok']);
      expect(statusesOf(await poll(30, () => withDeadline({ within: 3 }, call)))).to.deep.equal(['ok']);
    });

    it('lists an isolated name from the start, until that is undone', async () => {
      const { name } = guard(answer);
      await clock.tick(1000);
      const undo = isolate(name);
      const entry = {
        name,
        state: 'isolated',
        since: '1970-01-01T00:00:01.000Z',
        waiting: 0,
        error: 'STEADYCALL_CIRCUIT_OPEN',
      };
      expect(JSON.parse(JSON.stringify(health()))).to.deep.equal({
        status: 'degraded',
        dependencies: [entry],
      });
      undo();
      expect(health()).to.deep.equal(OK);
    });
  });

  it('lists a circuit from when it opens, and while it is half-open, until a probe succeeds', async () => {
    const name = freshName();
    const circuit = new Circuit({ name, trip: 1, probes: 2 });
    await rejection(circuit.run(service(errorWith({ status: 503 }))));
    await clock.tick(60_000);
    expect(circuit.state).to.equal('half-open');
    expect(health().dependencies).to.deep.equal([
      { name, state: 'down', since: '1970-01-01T00:00:00.000Z', waiting: 0, error: '503' },
    ]);
    await circuit.run(service('ok'));
    expect(health()).to.deep.equal(OK);
  });

  it('lists a circuit that was opened or isolated by hand, unless no call runs through it', async () => {
    class Mail {
      @CircuitMethod()
      async send() {}
    }
    const mail = new Mail();
    circuitOf(mail).open();
    getCircuit(freshName()).isolate();
    expect(listed()).to.deep.equal(['Mail down']);
    circuitOf(mail).isolate();
    expect(listed()).to.deep.equal(['Mail isolated']);
    reset();
    expect(health()).to.deep.equal(OK);
  });

  it('has one entry for all instances and keys, and holds no key, credential or message', async () => {
    class Tenants {
      @CircuitMethod({ key: (tenant: string) => tenant, trip: 1 })
      async get(_tenant: string) {
        return refuseConnection();
      }
    }
    const fetch = guardedFetch(
      { attempts: 1, circuit: { trip: 1 } },
      { fetch: async () => new Response('secret body', { status: 503 }) },
    );
    for (const tenant of ['secret-a', 'secret-b']) {
      await clock.run(new Tenants().get(tenant));
      await fetch(`https://api.example/${tenant}?token=secret`, { headers: { authorization: tenant } });
    }
    expect(listed()).to.deep.equal(['Tenants.get down', 'fetch api.example down']);
    expect(JSON.stringify(health())).not.to.include('secret');
  });

  it('drops the circuit of a key that is no longer used, once others work', async () => {
    const get = retriable(
      async function getTenant(tenant: string) {
        return tenant === 'gone' ? refuseConnection() : answer();
      },
      adaptivePolicy({ attempts: 1, circuit: { key: (tenant: string) => tenant, trip: 1 } }),
    );
    health();
    await clock.run(get('gone'));
    expect(statusesOf(await poll(50, () => get('fine')))).to.deep.equal(['degraded']);
    await poll(30, () => get('fine'));
    expect(health()).to.deep.equal(OK);
  });

  describe('for a class with several methods', () => {
    class Store {
      behave = { read: answer, write: answer } as Record<'read' | 'write', () => Promise<unknown>>;

      @Retriable({ attempts: 1 })
      async read() {
        return this.behave.read();
      }

      @Retriable({ attempts: 1 })
      async write() {
        return this.behave.write();
      }
    }

    for (const [what, work] of Object.entries({ fails: refuseConnection, hangs: never })) {
      it(`stays listed while one method ${what} and another works`, async () => {
        const store = new Store();
        store.behave.write = work;
        const both = () => Promise.all([store.write(), store.read()]);
        await poll(15, both);
        expect(statusesOf(await poll(30, both))).to.deep.equal(['degraded']);
      });

      it(`is cleared by any method's success after all of it ${what}`, async () => {
        const store = new Store();
        store.behave = { read: work, write: work };
        await poll(15, () => Promise.all([store.write(), store.read()]));
        store.behave.read = answer;
        await clock.run(store.read());
        expect(health()).to.deep.equal(OK);
      });
    }
  });

  it('is not listed again by the attempts that time out after the dependency is back', async () => {
    let behave: () => Promise<unknown> = never;
    const call = () => retry(() => behave(), { timeout: '10s', attempts: 1 });
    await poll(15, call);
    behave = answer;
    track(call());
    await clock.tick(20);
    expect(statusesOf(await poll(12, () => Promise.resolve()))).to.deep.equal(['ok']);
  });

  it('takes slow answers, one slow burst, and errors that steer a call for no trouble', async () => {
    const slow = retriable(async () => sleep(30_000));
    health();
    const burst = [slow(), slow()];
    expect(statusesOf(await poll(31, () => Promise.all(burst)))).to.deep.equal(['ok']);
    expect(statusesOf(await poll(80, slow, 2000))).to.deep.equal(['ok']);
    expect(statusesOf(await poll(20, () => retry(service(giveUp(new Error('paid'))))))).to.deep.equal(['ok']);
    const pending = () => retry(service('pending'), { retryOnResult: () => true });
    expect(statusesOf(await poll(20, pending))).to.deep.equal(['ok']);
  });

  it('lists a hang that one caller at a time meets', async () => {
    health();
    track(retry(never, { timeout: '10s', backoff: 100 }));
    await clock.tick(15_000);
    expect(listed()).to.deep.equal(['retry down']);
  });

  it('lists a dependency that turns part of the calls away, without a gap', async () => {
    let count = 0;
    const call = () => retry(() => (++count % 3 === 0 ? failWith({ status: 429 })() : answer()));
    await poll(15, call);
    const states = (await poll(30, call)).map(({ dependencies }) => dependencies[0]?.state);
    expect([...new Set(states)]).to.deep.equal(['throttled']);
  });

  it('lists a dependency that adaptivePolicy() finds overloaded, until it keeps up again', async () => {
    let capacity = 5;
    let running = 0;
    const send = retriable(
      async function search() {
        if (running >= capacity) return failWith({ status: 503 })();
        running++;
        await sleep(200);
        running--;
        return 'ok';
      },
      adaptivePolicy({ within: '2s' }),
    );
    await poll(15, send, 20);
    const entries = (await poll(15, send, 20)).map(({ dependencies }) => dependencies[0]);
    expect([...new Set(entries.map((entry) => `${entry?.state} ${entry?.error}`))]).to.deep.equal([
      'overloaded 503',
    ]);
    capacity = Infinity;
    await poll(40, send, 50);
    expect(health()).to.deep.equal(OK);
  });

  it('lists a stated wait at once, and counts the calls of a job that wait for it', async () => {
    const work = service(errorWith({ status: 429, headers: { 'retry-after': '600' } }));
    const send = retriable(async function sendSms() {
      return work();
    }, adaptivePolicy());
    track(batch(Array(50).keys(), () => send(), { concurrency: 20 }));
    await clock.tick(1000);
    expect(health().dependencies[0]).to.include({ name: 'sendSms', state: 'throttled', waiting: 20 });
  });

  it('counts the calls that wait in a queue or between attempts', async () => {
    const label = freshName();
    await poll(6, () => retry(failing(), { label, attempts: 1 }));
    const slots = bulkhead({ limit: 1, queue: 5 });
    for (let count = 0; count < 3; count++) track(retry(never, { label, bulkhead: slots }));
    track(retry(failing(), { label, backoff: '5s' }));
    await clock.tick(100);
    expect(health().dependencies[0]).to.include({ name: label, waiting: 3 });
  });

  it('keeps a dependency in trouble among any number that are well', async () => {
    await poll(6, () => retry(failing(), { label: 'broken', attempts: 1 }));
    for (let count = 0; count < 1500; count++) await retry(service('ok'), { label: `well-${count}` });
    expect(listed()).to.deep.equal(['broken down']);
  });
});

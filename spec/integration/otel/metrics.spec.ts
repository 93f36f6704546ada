import { metrics } from '@opentelemetry/api';
import { DataPointType } from '@opentelemetry/sdk-metrics';
import { expect } from 'chai';
import sinon from 'sinon';
import {
  Circuit,
  CircuitMethod,
  TimeoutError,
  circuitOf,
  getCircuit,
  guardedFetch,
  retry,
} from '../../../lib/index.js';
import {
  errorWith,
  expectRefused,
  failing,
  freshName,
  never,
  rejection,
  service,
  useFakeClock,
} from '../../support/index.js';
import { useSdk } from './sdk.js';

const LABEL = 'steadycall.call.label';
const OUTCOME = 'steadycall.call.outcome';
const NAME = 'steadycall.circuit.name';
const STATE = 'steadycall.circuit.state';

describe('OpenTelemetry metrics', () => {
  const clock = useFakeClock();
  const sdk = useSdk(clock);
  let backend: ReturnType<typeof sdk.backend>;
  beforeEach(() => {
    backend = sdk.backend();
  });
  const start = () => sdk.instrument({ meter: backend.meter });
  const succeed = (label = 'ok') => retry(() => 1, { label });
  const successes = (value: number) => [{ [LABEL]: 'ok', [OUTCOME]: 'success', value }];

  async function statesOf(name: string) {
    const points = (await backend.points('steadycall.circuit.count')).filter((point) => point[NAME] === name);
    return Object.fromEntries(points.map((point) => [point[STATE], point.value]));
  }

  it('keeps its names, units and kinds', async () => {
    start();
    await clock.run(retry(failing()));
    getCircuit(freshName()).open();
    const kinds = (await backend.all()).map((metric) => [
      metric.descriptor.name,
      metric.descriptor.unit,
      'isMonotonic' in metric
        ? metric.isMonotonic
          ? 'counter'
          : 'up-down'
        : DataPointType[metric.dataPointType],
    ]);
    expect(kinds).to.have.deep.members([
      ['steadycall.calls', '{call}', 'counter'],
      ['steadycall.retries', '{retry}', 'counter'],
      ['steadycall.call.duration', 's', 'HISTOGRAM'],
      ['steadycall.attempt.duration', 's', 'HISTOGRAM'],
      ['steadycall.circuit.transitions', '{transition}', 'counter'],
      ['steadycall.circuit.count', '{circuit}', 'up-down'],
    ]);
  });

  describe('of calls', () => {
    beforeEach(start);

    it('counts each call once, by outcome, with an error type only if it failed', async () => {
      const circuit = new Circuit();
      circuit.isolate();
      const label = 'Users.get';
      for (const call of [
        () => retry(service(new Error('once'), 1), { label }),
        () => retry(() => 1, { label }),
        () => retry(failing(), { label, fallback: () => 0 }),
        () => retry(service(errorWith({ status: 404 })), { label }),
        () => retry(never, { label, within: 10 }),
        () => retry(never, { label, signal: AbortSignal.abort() }),
        () => retry(never, { label, circuit }),
      ])
        await clock.run(call());
      const failure = (outcome, type) => ({
        [LABEL]: label,
        [OUTCOME]: outcome,
        'error.type': type,
        value: 1,
      });
      expect(await backend.points('steadycall.calls')).to.deep.equal([
        { [LABEL]: label, [OUTCOME]: 'success', value: 2 },
        failure('attempts', 'Error'),
        failure('not-retriable', '404'),
        failure('deadline', 'STEADYCALL_TIMEOUT'),
        failure('cancelled', 'AbortError'),
        failure('circuit-open', 'STEADYCALL_CIRCUIT_OPEN'),
      ]);
    });

    it('counts retries by what caused them', async () => {
      const reset = errorWith({ code: 'ECONNRESET' });
      const call = service(reset, reset, { status: 503 }, { status: 200 });
      await clock.run(retry(call, { attempts: 4, retryOnResult: ({ status }) => status > 200 }));
      expect(await backend.points('steadycall.retries')).to.deep.equal([
        { [LABEL]: 'retry', 'error.type': 'ECONNRESET', value: 2 },
        { [LABEL]: 'retry', 'error.type': '503', value: 1 },
      ]);
    });

    it('times the whole call in seconds, in buckets that reach five minutes', async () => {
      await clock.run(retry(failing(), { backoff: ['500ms', '20s'] }));
      const points = await backend.points('steadycall.call.duration');
      expect(points).to.have.length(1);
      const { value, ...attributes } = points[0];
      expect(attributes).to.deep.equal({ [LABEL]: 'retry', [OUTCOME]: 'attempts', 'error.type': 'Error' });
      expect(value).to.include({ count: 1, sum: 20.5 });
      expect(value.buckets.boundaries).to.deep.equal([
        0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10, 30, 60, 120, 300,
      ]);
    });

    it('leaves out a call whose policy is switched off', async () => {
      await retry(() => 1, { enabled: false });
      expect(await backend.points('steadycall.calls')).to.deep.equal([]);
    });
  });

  describe('error.type', () => {
    class NotFound extends Error {}
    const revoked = Proxy.revocable({}, {});
    revoked.revoke();
    const cases: [string, unknown, string][] = [
      ['a status before a code', errorWith({ code: 'ERR_BAD_RESPONSE', response: { status: 502 } }), '502'],
      ['a code before a class', new TimeoutError(), 'STEADYCALL_TIMEOUT'],
      [
        "the cause's code",
        new TypeError('fetch failed', { cause: { code: 'ECONNREFUSED' } }),
        'ECONNREFUSED',
      ],
      [
        'the cause, not the 200, of a body cut short',
        errorWith({ code: 'ECONNRESET', response: { status: 200 } }),
        'ECONNRESET',
      ],
      [
        "AWS's name for throttling",
        errorWith({ name: 'ThrottlingException', $metadata: { httpStatusCode: 400 } }),
        'ThrottlingException',
      ],
      [
        "gRPC's name for a status",
        errorWith({ code: 14, details: 'no connection', metadata: {} }, '14 UNAVAILABLE: no connection'),
        'UNAVAILABLE',
      ],
      ['a name', new RangeError('x'), 'RangeError'],
      ['the class, if it sets no name', new NotFound('x'), 'NotFound'],
      ['no sentence', errorWith({ code: 'no user ann@example.com', name: 'x'.repeat(65) }), 'Error'],
      ['_OTHER for text', 'secret', '_OTHER'],
      ['_OTHER for undefined', undefined, '_OTHER'],
      ['_OTHER for what cannot be read', revoked.proxy, '_OTHER'],
    ];
    for (const [title, error, type] of cases) {
      it(`is ${title}`, async () => {
        start();
        const thrower = () => {
          throw error;
        };
        await retry(thrower, { attempts: 1 }).catch(() => undefined);
        expect((await backend.points('steadycall.calls')).map((point) => point['error.type'])).to.deep.equal([
          type,
        ]);
      });
    }
  });

  describe('of circuits', () => {
    it('shows the state of a named one, even if it opened before, and as time passes', async () => {
      const circuit = getCircuit(freshName(), { resetAfter: '5s' });
      circuit.open();
      start();
      const none = { closed: 0, open: 0, 'half-open': 0, isolated: 0 };
      expect(await statesOf(circuit.name)).to.deep.equal({ ...none, open: 1 });
      await clock.tick(5000);
      expect(await statesOf(circuit.name)).to.deep.equal({ ...none, 'half-open': 1 });
      circuit.isolate();
      expect(await statesOf(circuit.name)).to.deep.equal({ ...none, isolated: 1 });
      circuit.close();
      expect(await statesOf(circuit.name)).to.deep.equal({ ...none, closed: 1 });
    });

    it('adds keyed ones up under their name, and shows no key, argument or message', async () => {
      const name = freshName();
      class Hosts {
        @CircuitMethod({ name, trip: 1, key: (host: string) => host })
        async ping(host: string) {
          if (host !== 'secret-up') throw new Error(`${host} is down`);
        }
      }
      start();
      for (const host of ['secret-up', 'secret-a', 'secret-b']) await clock.run(new Hosts().ping(host));
      expect(await statesOf(name)).to.deep.equal({ closed: 1, open: 2, 'half-open': 0, isolated: 0 });
      expect(await backend.points('steadycall.circuit.transitions')).to.deep.equal([
        { [NAME]: name, [STATE]: 'open', value: 2 },
      ]);
      expect(JSON.stringify(await backend.all())).not.to.include('secret');
    });

    it('counts the changes of unnamed ones under their class, and claims no state for them', async () => {
      class PerInstance {
        @CircuitMethod()
        async get() {
          return 1;
        }
      }
      start();
      circuitOf(new PerInstance()).open();
      const circuit = circuitOf(new PerInstance());
      circuit.open();
      circuit.close();
      expect(await backend.points('steadycall.circuit.transitions')).to.deep.equal([
        { [NAME]: 'PerInstance', [STATE]: 'open', value: 2 },
        { [NAME]: 'PerInstance', [STATE]: 'closed', value: 1 },
      ]);
      expect(await statesOf('PerInstance')).to.deep.equal({});
    });
  });

  describe('bounds', () => {
    beforeEach(start);

    it('keeps the first 400 labels, and counts the rest as _OTHER', async () => {
      for (let n = 0; n < 450; n++) await succeed(`user ${n}`);
      await succeed('user 0');
      const points = await backend.points('steadycall.calls');
      expect(points).to.have.length(401);
      expect(points[0]).to.include({ [LABEL]: 'user 0', value: 2 });
      expect(points[400]).to.include({ [LABEL]: '_OTHER', value: 50 });
    });

    it('lets no hosts crowd out the labels, series or error types of methods', async () => {
      let count = 0;
      const send = async () => Promise.reject(errorWith({ code: `E${count++ % 130}` }));
      const fetch = guardedFetch({ attempts: 1 }, { fetch: send });
      for (let round = 0; round < 12; round++) {
        for (let n = 0; n < 450; n++) await rejection(fetch(`https://host${n}.test/`));
      }

      for (let n = 0; n < 400; n++) {
        await rejection(
          retry(service(errorWith({ code: 'EOWN' })), { attempts: 1, label: `Payments.m${n}` }),
        );
      }

      const points = await backend.points('steadycall.calls');
      const ofMethods = points.filter(
        (point) => point[LABEL].startsWith('Payments') && point['error.type'] === 'EOWN',
      );
      const hosts = new Set(points.map((point) => point[LABEL]).filter((label) => label.startsWith('fetch')));
      expect([ofMethods.length, hosts.size]).to.deep.equal([400, 400]);
    });

    it('keeps the labels of 400 hosts beside those of 400 methods', async () => {
      const fetch = guardedFetch({ attempts: 1 }, { fetch: async () => new Response() });
      for (let n = 0; n < 450; n++) await fetch(`https://host${n}.test/`);
      for (let n = 0; n < 400; n++) await succeed(`Payments.m${n}`);

      const labels = (await backend.points('steadycall.calls')).map((point) => point[LABEL]);
      const countOf = (start) => labels.filter((label) => label.startsWith(start)).length;
      expect(['fetch', 'Payments', '_OTHER'].map(countOf)).to.deep.equal([400, 400, 1]);
    });

    it('keeps the first 100 error types', async () => {
      for (let n = 0; n < 110; n++)
        await rejection(retry(service(errorWith({ code: `E${n}` })), { attempts: 1 }));
      const points = await backend.points('steadycall.calls');
      expect(points).to.have.length(101);
      expect(points[100]).to.include({ 'error.type': '_OTHER', value: 10 });
    });

    it("stays under the SDK's 2,000 series, and loses no call", async () => {
      const endings = [{ attempts: 1 }, { attempts: 2, backoff: 0 }, { neverRetryOn: Error }];
      for (let n = 0; n < 410; n++) await succeed(`fetch host${n}.test`);
      for (const code of ['EA', 'EB', 'EC', 'ED', 'EE', 'EF']) {
        for (let n = 0; n < 410; n++) {
          const label = `user ${n}`;
          await succeed(label);
          for (const ending of endings)
            await rejection(retry(service(errorWith({ code })), { label, ...ending }));
        }
      }
      for (const { descriptor, dataPoints } of await backend.all()) {
        expect(dataPoints.length, descriptor.name).to.be.below(2000);
        expect(dataPoints.filter(({ attributes }) => 'otel.metric.overflow' in attributes)).to.deep.equal([]);
      }
      const points = await backend.points('steadycall.calls');
      const total = (outcome) =>
        points.reduce((sum, point) => sum + (point[OUTCOME] === outcome ? Number(point.value) : 0), 0);
      expect(['success', 'attempts', 'not-retriable'].map(total)).to.deep.equal([2870, 4920, 2460]);
    });

    it('keeps the first 400 circuit names', async () => {
      for (let n = 0; n < 405; n++) {
        class Tenant {
          @CircuitMethod()
          async get() {
            return 1;
          }
        }
        Object.defineProperty(Tenant, 'name', { value: `Tenant${n}` });
        circuitOf(new Tenant()).open();
      }
      getCircuit(freshName());
      const transitions = await backend.points('steadycall.circuit.transitions');
      expect(transitions).to.have.length(401);
      expect(transitions[400]).to.include({ [NAME]: '_OTHER', value: 5 });
      const counts = await backend.points('steadycall.circuit.count');
      expect(counts.map((point) => point[NAME])).to.deep.equal(Array(4).fill('_OTHER'));
    });
  });

  describe('instrument()', () => {
    afterEach(() => metrics.disable());

    it('uses the global provider by default', async () => {
      metrics.setGlobalMeterProvider(backend.provider);
      sdk.instrument();
      await succeed();
      expect((await backend.scopes()).map(({ scope }) => scope.name)).to.deep.equal(['steadycall']);
      expect(await backend.points('steadycall.calls')).to.deep.equal(successes(1));
    });

    it('takes up a global provider that is registered later', async () => {
      const { name } = getCircuit(freshName());
      sdk.instrument();
      await succeed('too early');
      metrics.setGlobalMeterProvider(backend.provider);
      await succeed();
      expect(await backend.points('steadycall.calls')).to.deep.equal(successes(1));
      expect(await statesOf(name)).to.include({ closed: 1 });
    });

    it('warns of an SDK that ignores the buckets, and of no other', () => {
      const stderr = sinon.stub(console, 'warn');
      start();
      expect(stderr.callCount).to.equal(0);
      // As in @opentelemetry/sdk-metrics 1.8 to 1.17.
      const { meter } = sdk.backend();
      sinon
        .stub(meter, 'createHistogram')
        .returns({ record: () => undefined, _descriptor: { name: 'old' } } as never);
      sdk.instrument({ meter });
      expect(stderr.args.join()).to.include('sdk-metrics to 1.18 or later');
    });

    it('does no harm with no SDK at all', async () => {
      const stderr = sinon.stub(console, 'error');
      sdk.instrument();
      expect((await clock.run(retry(service(new Error('once'), 'ok')))).value).to.equal('ok');
      expect(stderr.args).to.deep.equal([]);
    });

    it('stops at its undo', async () => {
      const undo = start();
      await succeed();
      undo();
      await succeed();
      const { name } = getCircuit(freshName());
      expect(await backend.points('steadycall.calls')).to.deep.equal(successes(1));
      expect(await statesOf(name)).to.deep.equal({});
    });

    it('counts nothing twice when called twice, and goes on until both are undone', async () => {
      const { name } = getCircuit(freshName());
      const [first, second] = [start(), start()];
      await succeed();
      expect(await statesOf(name)).to.include({ closed: 1 });
      first();
      first();
      await succeed();
      expect(await statesOf(name)).to.include({ closed: 1 });
      second();
      await succeed();
      expect(await backend.points('steadycall.calls')).to.deep.equal(successes(2));
    });

    it('records on the newest meter, and on the one before once that is undone', async () => {
      const other = sdk.backend();
      start();
      const undo = sdk.instrument({ meter: other.meter });
      await succeed();
      await succeed();
      undo();
      await succeed();
      expect(await other.points('steadycall.calls')).to.deep.equal(successes(2));
      expect(await backend.points('steadycall.calls')).to.deep.equal(successes(1));
    });

    it('refuses what is no meter, and unknown options', () => {
      expectRefused(
        () => sdk.instrument({ meter: backend.provider }),
        'instrument(): meter',
        'provider.getMeter(',
      );
      expectRefused(() => sdk.instrument({ tracer: {} }), "unknown option 'tracer'", 'meter');
      expectRefused(() => sdk.instrument('app'), 'give an options object');
    });
  });
});

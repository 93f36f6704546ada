import { AsyncResource } from 'node:async_hooks';
import { context, diag, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import { expect } from 'chai';
import sinon from 'sinon';
import {
  BulkheadFullError,
  Circuit,
  CircuitOpenError,
  bulkhead,
  retriable,
  retry,
} from '../../../lib/index.js';
import { useClock } from '../../../lib/testing/index.js';
import { errorWith, failing, runScript, service, sleep, useFakeClock } from '../../support/index.js';
import { useSdk } from './sdk.js';

describe('OpenTelemetry span events', () => {
  const clock = useFakeClock();
  const sdk = useSdk(clock);
  const exporter = new InMemorySpanExporter();
  const tracer = new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).getTracer(
    'spec',
  );
  let undo: () => void;

  beforeEach(() => {
    context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
    undo = sdk.instrument();
    // Node's timers carry the async context to their callback, and the fake ones do not.
    useClock({
      now: () => performance.now(),
      setTimeout: (callback, ms) => setTimeout(AsyncResource.bind(callback), ms),
      clearTimeout: (handle) => clearTimeout(handle as number),
    });
  });
  afterEach(() => {
    context.disable();
    diag.disable();
    exporter.reset();
  });

  const inSpan = (name: string, work: () => unknown) =>
    tracer.startActiveSpan(name, async (span) => {
      try {
        return await work();
      } finally {
        span.end();
      }
    });
  const eventsOf = (name: string) =>
    exporter
      .getFinishedSpans()
      .filter((span) => span.name === name)
      .flatMap((span) => span.events.map((event) => ({ name: event.name, ...event.attributes })));
  async function eventsDuring(work: () => unknown) {
    await clock.run(inSpan('request', work));
    return eventsOf('request');
  }

  const retried = (attempt, delay, type, label = 'retry') => ({
    name: 'steadycall.retry',
    'steadycall.call.label': label,
    'steadycall.call.attempt': attempt,
    'steadycall.retry.delay': delay,
    'error.type': type,
  });
  const refusedByCircuit = (label = 'retry') => ({
    name: 'steadycall.refusal',
    'steadycall.call.label': label,
    'steadycall.circuit.name': 'circuit',
    'error.type': 'STEADYCALL_CIRCUIT_OPEN',
  });
  const refusedByBulkhead = {
    name: 'steadycall.refusal',
    'steadycall.call.label': 'retry',
    'error.type': 'STEADYCALL_BULKHEAD_FULL',
  };
  function openCircuit() {
    const circuit = new Circuit({ resetAfter: '5s' });
    circuit.open();
    return circuit;
  }
  function bulkheadFullFor(ms: number) {
    const full = bulkhead({ limit: 1 });
    void retry(() => sleep(ms), { bulkhead: full });
    return full;
  }

  it('adds one for each retry, with the delay in seconds and no message', async () => {
    const call = service(errorWith({ code: 'ECONNRESET' }, 'secret'), errorWith({ status: 503 }), 'ok');
    expect(await eventsDuring(() => retry(call, { backoff: [250, '2s'] }))).to.deep.equal([
      retried(1, 0.25, 'ECONNRESET'),
      retried(2, 2, '503'),
    ]);
  });

  it('adds none for a success, or for giving up', async () => {
    expect(
      await eventsDuring(() => retry(() => 1).then(() => retry(failing(), { attempts: 1 }))),
    ).to.deep.equal([]);
  });

  it('keeps the events of calls side by side on their own spans', async () => {
    const shared = bulkhead({ limit: 1, queue: 1 });
    const call = (label) => inSpan(label, () => retry(failing(), { label, backoff: 1000, bulkhead: shared }));
    await clock.run(Promise.allSettled([call('a'), call('b')]));
    for (const label of ['a', 'b'])
      expect(eventsOf(label)).to.deep.equal([retried(1, 1, 'Error', label), retried(2, 1, 'Error', label)]);
  });

  it("adds one for a circuit's refusal, even if a fallback hides it", async () => {
    const policy = { circuit: openCircuit(), fallback: () => 0 };
    expect(await eventsDuring(() => retry(() => 1, policy))).to.deep.equal([refusedByCircuit()]);
  });

  it('adds one for the refusal of a synchronous function', async () => {
    const read = retriable(() => 1, { circuit: openCircuit(), label: 'read' });
    expect(await eventsDuring(read)).to.deep.equal([refusedByCircuit('read')]);
  });

  it('adds one for a refusal that is waited out', async () => {
    const policy = { circuit: openCircuit(), retryOn: CircuitOpenError };
    expect(await eventsDuring(() => retry(() => 1, policy))).to.deep.equal([
      refusedByCircuit(),
      retried(1, 5, 'STEADYCALL_CIRCUIT_OPEN'),
    ]);
  });

  it('adds one for a refusal that within leaves no time to wait out', async () => {
    const policy = { circuit: openCircuit(), retryOn: CircuitOpenError, within: '1s' };
    expect(await eventsDuring(() => retry(() => 1, policy))).to.deep.equal([refusedByCircuit()]);
  });

  it('adds one for a refusal after a failed attempt, though the call keeps its own error', async () => {
    const circuit = new Circuit();
    setTimeout(() => circuit.open(), 500);
    expect(await eventsDuring(() => retry(failing(), { circuit, backoff: 1000 }))).to.deep.equal([
      retried(1, 1, 'Error'),
      refusedByCircuit(),
    ]);
  });

  it('adds none for the failure that opens the circuit', async () => {
    const circuit = new Circuit({ trip: 1 });
    expect(await eventsDuring(() => retry(failing(), { circuit }))).to.deep.equal([]);
    expect(circuit.stats()).to.deep.equal({ successes: 0, failures: 1, rejected: 0 });
  });

  it('adds one for a refusal that passes up through other calls', async () => {
    const circuit = openCircuit();
    expect(await eventsDuring(() => retry(() => retry(() => circuit.run(() => 1))))).to.deep.equal([
      refusedByCircuit('circuit.run'),
    ]);
  });

  it("adds one for a bulkhead's refusal", async () => {
    const policy = { bulkhead: bulkheadFullFor(1000) };
    expect(await eventsDuring(() => retry(() => 1, policy))).to.deep.equal([refusedByBulkhead]);
  });

  it('adds one each time that a full bulkhead is tried', async () => {
    const policy = { bulkhead: bulkheadFullFor(1500), retryOn: BulkheadFullError, backoff: 1000 };
    expect(await eventsDuring(() => retry(() => 1, policy))).to.deep.equal([
      refusedByBulkhead,
      retried(1, 1, 'STEADYCALL_BULKHEAD_FULL'),
      refusedByBulkhead,
      retried(2, 1, 'STEADYCALL_BULKHEAD_FULL'),
    ]);
  });

  it('adds each once when instrument() was called twice', async () => {
    sdk.instrument({ meter: sdk.backend().meter });
    const policy = { circuit: openCircuit(), retryOn: CircuitOpenError };
    expect((await eventsDuring(() => retry(() => 1, policy))).map(({ name }) => name)).to.deep.equal([
      'steadycall.refusal',
      'steadycall.retry',
    ]);
  });

  it('adds none after the undo', async () => {
    undo();
    const policy = { circuit: openCircuit(), retryOn: CircuitOpenError };
    expect(await eventsDuring(() => retry(() => 1, policy))).to.deep.equal([]);
  });

  it('leaves a span alone once it has ended, and needs none', async () => {
    const complain = sinon.spy();
    const stderr = sinon.stub(console, 'error');
    diag.setLogger({ error: complain, warn: complain, info: complain, debug: complain, verbose: complain });
    const span = tracer.startSpan('over');
    span.end();
    const call = () => retry(() => 1, { circuit: openCircuit(), retryOn: CircuitOpenError });
    expect((await clock.run(context.with(trace.setSpan(context.active(), span), call))).value).to.equal(1);
    expect((await clock.run(call())).value).to.equal(1);
    expect([...complain.args, ...stderr.args]).to.deep.equal([]);
  });
});

describe('OpenTelemetry span events on real timers', () => {
  it('stay with the span across waits, with and without a signal', async () => {
    const { stdout } = await runScript(`
      const { context } = require('@opentelemetry/api');
      const { AsyncLocalStorageContextManager } = require('@opentelemetry/context-async-hooks');
      const { BasicTracerProvider } = require('@opentelemetry/sdk-trace-base');
      context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
      require('steadycall/otel').instrument();
      const tracer = new BasicTracerProvider().getTracer('spec');
      const eventsUnder = (policy) => tracer.startActiveSpan('request', async (span) => {
        await require('steadycall').retry(() => Promise.reject(new Error()), policy).catch(() => {});
        return span.events.length;
      });
      Promise.all([
        eventsUnder({ attempts: 4, backoff: 1 }),
        eventsUnder({ attempts: 5, backoff: 1, signal: new AbortController().signal }),
        eventsUnder({ attempts: 121, backoff: 0 }),
      ]).then((counts) => console.log(counts.join()));
    `);
    expect(stdout).to.equal('3,4,120\n');
  });
});

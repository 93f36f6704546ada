// The name, kind and unit of every metric.
import { ValueType, type Histogram, type Meter } from '@opentelemetry/api';
import { isObject } from '../checks.js';
import { field } from '../classify/inspect.js';
import { warn } from '../observe/safely.js';

// Those of `http.client.request.duration`, so that the two compare, and four more, since a call includes its waits.
const DURATION_BUCKETS = [
  0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10, 30, 60, 120, 300,
];

/** The API has no way to ask, but the SDK keeps the advice in a descriptor from the version that heeds it. */
function ignoresAdvice(histogram: Histogram): boolean {
  const descriptor = field(histogram, '_descriptor');
  return isObject(descriptor) && !('advice' in descriptor);
}

export type Instruments = ReturnType<typeof createInstruments>;

export function createInstruments(meter: Meter) {
  const whole = (unit: string, description: string) => ({ unit, description, valueType: ValueType.INT });
  const counter = (name: string, unit: string, description: string) =>
    meter.createCounter(`steadycall.${name}`, whole(unit, description));
  const level = (name: string, unit: string, description: string) =>
    meter.createObservableUpDownCounter(`steadycall.${name}`, whole(unit, description));
  const duration = (name: string, description: string) =>
    meter.createHistogram(`steadycall.${name}`, {
      unit: 's',
      description,
      advice: { explicitBucketBoundaries: DURATION_BUCKETS },
    });

  const instruments = {
    calls: counter('calls', '{call}', 'Calls that have ended.'),
    callDuration: duration('call.duration', 'Duration of calls, with all their attempts and waits.'),
    retries: counter('retries', '{retry}', 'Retries that were scheduled.'),
    attemptDuration: duration('attempt.duration', 'Duration of single attempts.'),
    fallbacks: counter('fallbacks', '{call}', 'Calls that were passed to their fallback.'),
    hedges: counter('hedges', '{attempt}', 'Attempts that were started beside an earlier one.'),
    cacheLookups: counter('cache.lookups', '{lookup}', 'Calls that looked in a cache.'),
    gateWait: duration('gate.wait.duration', 'Time that attempts were made to wait at a gate.'),
    gateLimit: meter.createObservableGauge('steadycall.gate.limit', {
      description: 'What a gate lets through now.',
    }),
    gateWaiting: level('gate.waiting', '{attempt}', 'Attempts that wait at a gate now.'),
    stores: level('store.count', '{store}', 'Stores that are in a state now.'),
    unsent: level('store.unsent', '{change}', 'Changes that Redis has not taken yet.'),
    transitions: counter('circuit.transitions', '{transition}', 'Times that a circuit entered a state.'),
    circuits: level('circuit.count', '{circuit}', 'Named circuits that are in a state now.'),
  };
  if (ignoresAdvice(instruments.callDuration)) {
    warn(
      'this OpenTelemetry SDK ignores the buckets of a histogram, so every duration under 5 s shares one; ' +
        'upgrade @opentelemetry/sdk-metrics to 1.18 or later, or set the buckets in a View.',
    );
  }
  return instruments;
}

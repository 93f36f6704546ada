// The name, kind and unit of every metric.
import { ValueType, type Histogram, type Meter } from '@opentelemetry/api';
import { isObject } from '../checks.js';
import { field } from '../classify/inspect.js';
import { warn } from '../observe/safely.js';

// The buckets of `http.client.request.duration`, so that the two metrics can be compared. Four longer buckets
// follow, since a call's duration includes its waits.
const DURATION_BUCKETS = [
  0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10, 30, 60, 120, 300,
];

/**
 * Whether the SDK is too old to use the buckets that a histogram advises. The API has no way to ask, but every
 * version that uses the advice also keeps it in the histogram's private descriptor.
 */
function ignoresAdvice(histogram: Histogram): boolean {
  const descriptor = field(histogram, '_descriptor');
  return isObject(descriptor) && !('advice' in descriptor);
}

export type Instruments = ReturnType<typeof createInstruments>;

export function createInstruments(meter: Meter) {
  const integerOptions = (unit: string, description: string) => ({
    unit,
    description,
    valueType: ValueType.INT,
  });
  const counter = (name: string, unit: string, description: string) =>
    meter.createCounter(`steadycall.${name}`, integerOptions(unit, description));
  const upDownCounter = (name: string, unit: string, description: string) =>
    meter.createObservableUpDownCounter(`steadycall.${name}`, integerOptions(unit, description));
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
    gateWaiting: upDownCounter('gate.waiting', '{attempt}', 'Attempts that wait at a gate now.'),
    stores: upDownCounter('store.count', '{store}', 'Stores that are in a state now.'),
    unsent: upDownCounter('store.unsent', '{change}', 'Changes that Redis has not taken yet.'),
    transitions: counter('circuit.transitions', '{transition}', 'Times that a circuit entered a state.'),
    circuits: upDownCounter('circuit.count', '{circuit}', 'Named circuits that are in a state now.'),
  };
  if (ignoresAdvice(instruments.callDuration)) {
    warn(
      'this OpenTelemetry SDK ignores the buckets of a histogram, so every duration under 5 s shares one; ' +
        'upgrade @opentelemetry/sdk-metrics to 1.18 or later, or set the buckets in a View.',
    );
  }
  return instruments;
}

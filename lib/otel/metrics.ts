import { ValueType, type Meter, type ObservableResult } from '@opentelemetry/api';
import { namedBreakers } from '../circuit/registry.js';
import { subscribe, type CircuitState } from '../observe/events.js';
import type { BoundedAttributes } from './attributes.js';

// Those of `http.client.request.duration`, so that the two compare, and four more, since a call includes its waits.
const DURATION_BUCKETS = [
  0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10, 30, 60, 120, 300,
];

const circuitIn = (name: string, state: string) => ({
  'steadycall.circuit.name': name,
  'steadycall.circuit.state': state,
});

/**
 * Only named circuits can be counted. No list holds the others, since they go with their instance, and a
 * tally of their changes would show one that was collected while open as open for ever.
 */
function countCircuits(result: ObservableResult, attributes: BoundedAttributes): void {
  const tallies = new Map<string, Record<CircuitState, number>>();
  for (const breaker of namedBreakers()) {
    const name = attributes.circuitName(breaker.name);
    // Zeros are reported too, or a backend would go on showing a state's last count.
    const tally = tallies.get(name) ?? { closed: 0, open: 0, 'half-open': 0, isolated: 0 };
    tally[breaker.stateName]++;
    tallies.set(name, tally);
  }
  for (const [name, tally] of tallies) {
    for (const [state, count] of Object.entries(tally)) result.observe(count, circuitIn(name, state));
  }
}

/** Records metrics on `meter` until the function that it returns is called. */
export function recordMetrics(meter: Meter, attributes: BoundedAttributes): () => void {
  const countOf = (unit: string, description: string) => ({ unit, description, valueType: ValueType.INT });
  const calls = meter.createCounter('steadycall.calls', countOf('{call}', 'Calls that have ended.'));
  const retries = meter.createCounter(
    'steadycall.retries',
    countOf('{retry}', 'Retries that were scheduled.'),
  );
  const duration = meter.createHistogram('steadycall.call.duration', {
    unit: 's',
    description: 'Duration of calls, with all their attempts and waits.',
    advice: { explicitBucketBoundaries: DURATION_BUCKETS },
  });
  const transitions = meter.createCounter(
    'steadycall.circuit.transitions',
    countOf('{transition}', 'Times that a circuit entered a state.'),
  );
  const circuits = meter.createObservableUpDownCounter(
    'steadycall.circuit.count',
    countOf('{circuit}', 'Named circuits that are in a state now.'),
  );

  const observe = (result: ObservableResult) => countCircuits(result, attributes);
  circuits.addCallback(observe);
  const unsubscribe = subscribe((event) => {
    if (event.type === 'retry') retries.add(1, attributes.ofFailure(event));
    else if (event.type === 'circuit')
      transitions.add(1, circuitIn(attributes.circuitName(event.circuit), event.to));
    else if (event.type !== 'fallback') {
      const ending =
        event.type === 'success'
          ? { ...attributes.ofCall(event), 'steadycall.call.outcome': 'success' }
          : { ...attributes.ofFailure(event), 'steadycall.call.outcome': event.reason };
      calls.add(1, ending);
      duration.record(event.elapsed / 1000, ending);
    }
  });
  return () => {
    unsubscribe();
    circuits.removeCallback(observe);
  };
}

import type { Meter, ObservableResult } from '@opentelemetry/api';
import { namedBreakers } from '../circuit/group.js';
import { subscribe, type CircuitState, type SteadycallEvent } from '../observe/events.js';
import { boundedSeries, type BoundedAttributes } from './attributes.js';
import { createInstruments, type Instruments } from './instruments.js';

/** Gives the meter to record on now. */
export type Meters = () => Meter;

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
    tally[breaker.advance().name]++;
    tallies.set(name, tally);
  }
  for (const [name, tally] of tallies) {
    for (const [state, count] of Object.entries(tally)) result.observe(count, circuitIn(name, state));
  }
}

/** Records on one meter, until `stop()`. */
class Recorder {
  private readonly instruments: Instruments;
  private readonly series = { calls: boundedSeries(), retries: boundedSeries() };
  private readonly countCircuits = (result: ObservableResult) => countCircuits(result, this.attributes);

  constructor(
    readonly meter: Meter,
    private readonly attributes: BoundedAttributes,
  ) {
    this.instruments = createInstruments(meter);
    this.instruments.circuits.addCallback(this.countCircuits);
  }

  record(event: SteadycallEvent): void {
    const { instruments, attributes, series } = this;
    if (event.type === 'retry') instruments.retries.add(1, series.retries(attributes.ofFailure(event)));
    else if (event.type === 'circuit')
      instruments.transitions.add(1, circuitIn(attributes.circuitName(event.circuit), event.to));
    else if (event.type !== 'fallback') {
      const ending =
        event.type === 'success'
          ? { ...attributes.ofCall(event), 'steadycall.call.outcome': 'success' }
          : series.calls({ ...attributes.ofFailure(event), 'steadycall.call.outcome': event.reason });
      instruments.calls.add(1, ending);
      instruments.callDuration.record(event.elapsed / 1000, ending);
    }
  }

  stop(): void {
    this.instruments.circuits.removeCallback(this.countCircuits);
  }
}

/** Records metrics until the function that it returns is called. */
export function recordMetrics(meters: Meters, attributes: BoundedAttributes): () => void {
  let recorder = new Recorder(meters(), attributes);
  function current(): Recorder {
    const meter = meters();
    if (meter !== recorder.meter) {
      recorder.stop();
      recorder = new Recorder(meter, attributes);
    }
    return recorder;
  }
  const unsubscribe = subscribe((event) => current().record(event));
  return () => {
    unsubscribe();
    recorder.stop();
  };
}

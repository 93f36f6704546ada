import type { Meter } from '@opentelemetry/api';
import { subscribe, type SteadycallEvent } from '../observe/events.js';
import { monitors, type Measurement } from '../observe/monitor.js';
import { BoundedSeries, type BoundedAttributes } from './attributes.js';
import { createInstruments, type Instruments } from './instruments.js';
import { ObservedMetrics } from './observed-metrics.js';

const OUTCOME = 'steadycall.call.outcome';

/** Gives the meter to record on now. */
export type MeterSource = () => Meter;

/** Records on one meter. */
class Recorder {
  readonly observed: ObservedMetrics;
  private readonly instruments: Instruments;
  private readonly series = {
    calls: new BoundedSeries(),
    retries: new BoundedSeries(),
    attempts: new BoundedSeries(),
    fallbacks: new BoundedSeries(),
  };

  constructor(
    readonly meter: Meter,
    private readonly attributes: BoundedAttributes,
  ) {
    this.instruments = createInstruments(meter);
    this.observed = new ObservedMetrics(this.instruments, attributes);
  }

  recordEvent(event: SteadycallEvent): void {
    const { instruments, attributes, series } = this;
    switch (event.type) {
      case 'retry':
        return instruments.retries.add(1, series.retries.of(attributes.ofFailure(event)));
      case 'circuit':
        return instruments.transitions.add(1, attributes.ofCircuit(event.circuit, event.to));
      case 'fallback':
        return instruments.fallbacks.add(
          1,
          series.fallbacks.of({ ...attributes.ofCall(event), [OUTCOME]: event.reason }),
        );
      case 'success':
      case 'give-up': {
        const callAttributes =
          event.type === 'success'
            ? series.calls.ofSuccess({ ...attributes.ofCall(event), [OUTCOME]: 'success' })
            : series.calls.of({ ...attributes.ofFailure(event), [OUTCOME]: event.reason });
        instruments.calls.add(1, callAttributes);
        instruments.callDuration.record(event.elapsed / 1000, callAttributes);
      }
    }
  }

  recordMeasurement(measurement: Measurement): void {
    const { instruments, attributes, series } = this;
    switch (measurement.type) {
      case 'entry':
        return this.observed.addGate(measurement.gate, measurement.label);
      case 'wait':
        return instruments.gateWait.record(measurement.duration / 1000, {
          ...attributes.ofCall(measurement),
          'steadycall.gate.type': measurement.gate.name,
        });
      case 'attempt':
        return instruments.attemptDuration.record(
          measurement.duration / 1000,
          measurement.failed
            ? series.attempts.of(attributes.ofFailure(measurement))
            : series.attempts.ofSuccess(attributes.ofCall(measurement)),
        );
      case 'hedge':
        return instruments.hedges.add(1);
      case 'cache':
        return instruments.cacheLookups.add(1, {
          ...attributes.ofCall(measurement),
          'steadycall.cache.result': measurement.result,
        });
    }
  }
}

/** Records metrics until the returned function is called. */
export function recordMetrics(getMeter: MeterSource, attributes: BoundedAttributes): () => void {
  let recorder = new Recorder(getMeter(), attributes);
  function currentRecorder(): Recorder {
    const meter = getMeter();
    if (meter !== recorder.meter) {
      recorder.observed.stop();
      recorder = new Recorder(meter, attributes);
    }
    return recorder;
  }
  const unsubscribe = subscribe((event) => currentRecorder().recordEvent(event));
  const monitor = (measurement: Measurement) => currentRecorder().recordMeasurement(measurement);
  monitors.add(monitor);
  return () => {
    unsubscribe();
    monitors.delete(monitor);
    recorder.observed.stop();
  };
}

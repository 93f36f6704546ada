import { metrics, type Meter, type MeterProvider } from '@opentelemetry/api';
import { readOptions, refuse, type Reader } from '../checks.js';
import { field } from '../classify/inspect.js';
import { BoundedAttributes } from './attributes.js';
import { recordMetrics, type MeterSource } from './metrics.js';
import { recordSpanEvents } from './span-events.js';

/** Where `instrument` records. */
export interface InstrumentOptions {
  /** Default: the meter `'steadycall'` of the global provider, which may be registered later. */
  meter?: Meter | undefined;
}

const METER_METHODS = [
  'createCounter',
  'createHistogram',
  'createObservableUpDownCounter',
  'createObservableGauge',
];

const readMeter: Reader<Meter> = (value, option, where) =>
  METER_METHODS.every((method) => typeof field(value, method) === 'function')
    ? (value as Meter)
    : refuse(value, option, where, "give a Meter, such as provider.getMeter('steadycall')");

/** Unlike a tracer, a meter that was made before the SDK started never records, so the provider is checked on each use. */
function globalMeterSource(): MeterSource {
  let last: { provider: MeterProvider; meter: Meter } | undefined;
  return () => {
    const provider = metrics.getMeterProvider();
    if (provider !== last?.provider) last = { provider, meter: provider.getMeter('steadycall') };
    return last.meter;
  };
}

/** What one call of `instrument` asked for. */
interface Registration {
  readonly getMeter: MeterSource;
  readonly attributes: BoundedAttributes;
}

/** The calls of `instrument` that are not undone, oldest first. Only the newest records. */
let registrations: readonly Registration[] = [];
let stopFunctions: (() => void)[] = [];

/** Gives the functions that stop the recording. */
function startRecording({ getMeter, attributes }: Registration): (() => void)[] {
  const stopMetrics = recordMetrics(getMeter, attributes);
  const stopSpanEvents = recordSpanEvents(attributes);
  return [stopMetrics, stopSpanEvents];
}

function setRegistrations(next: readonly Registration[]): void {
  const newest = next.at(-1);
  // The new recording starts before the old recording stops, so that a meter that throws changes nothing.
  const nextStopFunctions = newest ? startRecording(newest) : [];
  for (const stop of stopFunctions) stop();
  registrations = next;
  stopFunctions = nextStopFunctions;
}

/**
 * Reports every call and circuit in the process to OpenTelemetry: metrics, and an event on the active
 * span for each retry and refusal. A second call takes over from the first until the second is undone, so
 * nothing is counted twice. Returns a function that undoes this call.
 *
 * @example
 * ```ts
 * sdk.start();
 * instrument();
 * ```
 */
export function instrument(options?: InstrumentOptions): () => void {
  const { meter } = readOptions(options, 'instrument()', { meter: readMeter });
  const registration: Registration = {
    getMeter: meter ? () => meter : globalMeterSource(),
    attributes: new BoundedAttributes(),
  };
  setRegistrations([...registrations, registration]);
  return () => setRegistrations(registrations.filter((other) => other !== registration));
}

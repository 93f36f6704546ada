import { metrics, type Meter, type MeterProvider } from '@opentelemetry/api';
import { readOptions, refuse, type Reader } from '../checks.js';
import { field } from '../classify/inspect.js';
import { BoundedAttributes } from './attributes.js';
import { recordMetrics, type Meters } from './metrics.js';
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

/** Unlike a tracer, a meter from before the SDK started does nothing for ever, so it is looked up again. */
function globalMeters(): Meters {
  let last: { provider: MeterProvider; meter: Meter } | undefined;
  return () => {
    const provider = metrics.getMeterProvider();
    if (provider !== last?.provider) last = { provider, meter: provider.getMeter('steadycall') };
    return last.meter;
  };
}

/** The calls of `instrument` that are not undone, oldest first. Only the last records. */
let inForce: readonly { meters: Meters; attributes: BoundedAttributes }[] = [];
let stops: (() => void)[] = [];

function putInForce(next: typeof inForce): void {
  const newest = next.at(-1);
  // The new one starts first, so that a meter that throws leaves all as it was.
  const started = newest
    ? [recordMetrics(newest.meters, newest.attributes), recordSpanEvents(newest.attributes)]
    : [];
  for (const stop of stops) stop();
  [inForce, stops] = [next, started];
}

/**
 * Reports every call and circuit in the process to OpenTelemetry: metrics, and an event on the active
 * span for each retry and refusal. A second call takes over from the first until it is undone, so nothing
 * is counted twice. Returns its undo.
 *
 * @example
 * ```ts
 * sdk.start();
 * instrument();
 * ```
 */
export function instrument(options?: InstrumentOptions): () => void {
  const { meter } = readOptions(options, 'instrument()', {
    meter: readMeter,
  });
  const use = { meters: meter ? () => meter : globalMeters(), attributes: new BoundedAttributes() };
  putInForce([...inForce, use]);
  return () => putInForce(inForce.filter((other) => other !== use));
}

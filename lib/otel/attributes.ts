// What may become an attribute. Each new value is a new time series, which a backend keeps and bills for.
import type { Attributes } from '@opentelemetry/api';
import { faultOf } from '../classify/fault.js';
import type { CallInfo } from '../observe/events.js';

/** OpenTelemetry's own word for "none of the known values". */
const OTHER = '_OTHER';

const LABEL = 'steadycall.call.label';
const ERROR_TYPE = 'error.type';

// Past 2,000 series, the SDK merges a metric's points and drops their attributes. These limits stay below that:
// a circuit's name has four series, one for each state, and `boundedSeries` allows the two tiers of `MAX_SERIES`
// beside one series for each label.
const MAX_NAMES = 400;
const MAX_LABELS = 400;
const MAX_ERROR_TYPES = 100;
const MAX_SERIES = { whole: 1000, withoutErrorType: 500 };

/** Makes a test of whether a value is among the first `limit` distinct values that the test was given. */
function firstSeen(limit: number): (value: string) => boolean {
  const seen = new Set<string>();
  return (value) => {
    if (seen.size < limit) seen.add(value);
    return seen.has(value);
  };
}

/** Makes a function that lets `limit` distinct values through, and turns any others into `OTHER`. */
function boundedValues(limit: number): (value: string | undefined) => string {
  const fits = firstSeen(limit);
  return (value) => (value !== undefined && fits(value) ? value : OTHER);
}

/** Bounds the series of one metric. Once there are too many, a new series loses its error type, and then its label. */
export function boundedSeries(): (attributes: Attributes) => Attributes {
  const fitsWhole = firstSeen(MAX_SERIES.whole);
  const fitsWithoutErrorType = firstSeen(MAX_SERIES.withoutErrorType);
  return (attributes) => {
    if (fitsWhole(JSON.stringify(attributes))) return attributes;
    const coarse = ERROR_TYPE in attributes ? { ...attributes, [ERROR_TYPE]: OTHER } : attributes;
    return fitsWithoutErrorType(JSON.stringify(coarse)) ? coarse : { ...coarse, [LABEL]: OTHER };
  };
}

/** Makes attributes, and bounds the number of distinct values that each attribute takes. */
export class BoundedAttributes {
  private readonly labels = boundedValues(MAX_LABELS);
  private readonly errorTypes = boundedValues(MAX_ERROR_TYPES);
  readonly circuitName = boundedValues(MAX_NAMES);
  readonly gateName = boundedValues(MAX_NAMES);
  readonly storeName = boundedValues(MAX_NAMES);

  ofCall({ label }: Pick<CallInfo, 'label'>): Attributes {
    return { [LABEL]: this.labels(label) };
  }

  ofCircuit(name: string, state: string): Attributes {
    return { 'steadycall.circuit.name': this.circuitName(name), 'steadycall.circuit.state': state };
  }

  ofFailure(failure: Pick<CallInfo, 'label' | 'error' | 'result'>): Attributes {
    return {
      ...this.ofCall(failure),
      [ERROR_TYPE]: this.errorTypes(faultOf(failure.error ?? failure.result)),
    };
  }
}

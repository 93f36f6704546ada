// What may become an attribute. Each new value is a new time series, which a backend keeps and bills for.
import type { Attributes } from '@opentelemetry/api';
import { faultOf } from '../classify/fault.js';
import type { CallInfo } from '../observe/events.js';

/** OpenTelemetry's own word for "none of the known values". */
const OTHER = '_OTHER';

const LABEL = 'steadycall.call.label';
const ERROR_TYPE = 'error.type';

// Past 2,000 series, the SDK merges a metric's points and drops their attributes. These limits stay below that:
// a circuit's name has four series, one for each state, and `BoundedSeries` allows the two tiers of `MAX_SERIES`
// beside one series for the successes of each method.
const MAX_NAMES = 400;
const MAX_LABELS = 400;
const MAX_ERROR_TYPES = 100;
const MAX_SERIES = { whole: 1000, withoutErrorType: 500 };

// A program has a fixed number of methods, but may call any number of hosts. So the labels of hosts are counted apart,
// and get only a share of a metric's series.
const HOSTS_SHARE_OF_SERIES = 0.6;

/** `guardedFetch` labels a call with its host. */
function isOfHost(label: unknown): boolean {
  return typeof label === 'string' && /^fetch \S*$/.test(label);
}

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

/** As `boundedValues`, for labels. */
function boundedLabels(limit: number): (label: string) => string {
  const ofMethods = boundedValues(limit);
  const ofHosts = boundedValues(limit);
  return (label) => (isOfHost(label) ? ofHosts(label) : ofMethods(label));
}

/** Makes a test of whether a series is among the first `limit` distinct series, of which hosts have only their share. */
function firstSeries(limit: number): (attributes: Attributes) => boolean {
  const fits = firstSeen(limit);
  const fitsAmongHosts = firstSeen(HOSTS_SHARE_OF_SERIES * limit);
  return (attributes) => {
    const series = JSON.stringify(attributes);
    // The hosts past `MAX_LABELS` have become `OTHER` by now.
    const mayBeOfHost = isOfHost(attributes[LABEL]) || attributes[LABEL] === OTHER;
    if (mayBeOfHost && !fitsAmongHosts(series)) return false;
    return fits(series);
  };
}

/** Bounds the series of one metric. Once there are too many, a new series loses its error type, and then its label. */
export class BoundedSeries {
  private readonly fitsWhole = firstSeries(MAX_SERIES.whole);
  private readonly fitsWithoutErrorType = firstSeries(MAX_SERIES.withoutErrorType);

  of(attributes: Attributes): Attributes {
    if (this.fitsWhole(attributes)) return attributes;
    const coarse = ERROR_TYPE in attributes ? { ...attributes, [ERROR_TYPE]: OTHER } : attributes;
    return this.fitsWithoutErrorType(coarse) ? coarse : { ...coarse, [LABEL]: OTHER };
  }

  /** The successes of a method always keep their label. */
  ofSuccess(attributes: Attributes): Attributes {
    return isOfHost(attributes[LABEL]) ? this.of(attributes) : attributes;
  }
}

/** Makes attributes, and bounds the number of distinct values that each attribute takes. */
export class BoundedAttributes {
  private readonly labels = boundedLabels(MAX_LABELS);
  private readonly errorTypes = boundedValues(MAX_ERROR_TYPES);
  private readonly errorTypesOfHosts = boundedValues(MAX_ERROR_TYPES);
  readonly circuitName = boundedValues(MAX_NAMES);
  readonly gateName = boundedLabels(MAX_NAMES);
  readonly storeName = boundedValues(MAX_NAMES);

  ofCall({ label }: Pick<CallInfo, 'label'>): Attributes {
    return { [LABEL]: this.labels(label) };
  }

  ofCircuit(name: string, state: string): Attributes {
    return { 'steadycall.circuit.name': this.circuitName(name), 'steadycall.circuit.state': state };
  }

  ofFailure(failure: Pick<CallInfo, 'label' | 'error' | 'result'>): Attributes {
    const errorTypes = isOfHost(failure.label) ? this.errorTypesOfHosts : this.errorTypes;
    return { ...this.ofCall(failure), [ERROR_TYPE]: errorTypes(faultOf(failure.error ?? failure.result)) };
  }
}

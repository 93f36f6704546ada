// What may become an attribute. Each new value is a new time series, which a backend keeps and bills for.
import type { Attributes } from '@opentelemetry/api';
import { field, namesOf, text } from '../classify/inspect.js';
import { statusOf } from '../classify/status.js';
import type { CallInfo } from '../observe/events.js';

/** OpenTelemetry's own word for "none of the known values". */
const OTHER = '_OTHER';

// Four states for each name stay below the 2,000 series at which the SDK starts to merge a metric's points.
const MAX_CIRCUIT_NAMES = 400;
const MAX_LABELS = 400;
const MAX_ERROR_TYPES = 100;

// Some libraries put a whole sentence in `code` or `name`.
const IDENTIFIER = /^[\w.-]{1,64}$/;

/** Lets the first `limit` distinct values through, and turns any later one into `_OTHER`. */
function firstSeen(limit: number): (value: string | undefined) => string {
  const seen = new Set<string>();
  return (value) => {
    if (value === undefined) return OTHER;
    if (seen.size < limit) seen.add(value);
    return seen.has(value) ? value : OTHER;
  };
}

/** The most telling of status, code and class: every failed `fetch` is a `TypeError`, whatever its cause. */
function typeOf({ error, result }: Pick<CallInfo, 'error' | 'result'>): string | undefined {
  const status = statusOf(error ?? result);
  if (status !== undefined) return String(status);
  const codes = [text(error, 'code'), text(field(error, 'cause'), 'code')];
  const names = field(error, 'message') === undefined ? [] : namesOf(error);
  const types = [...codes, ...names].filter((type) => IDENTIFIER.test(type));
  return types.find((type) => type !== 'Error') ?? types[0];
}

/** Makes attributes, and holds each to its number of distinct values. */
export class BoundedAttributes {
  private readonly labels = firstSeen(MAX_LABELS);
  private readonly errorTypes = firstSeen(MAX_ERROR_TYPES);
  readonly circuitName = firstSeen(MAX_CIRCUIT_NAMES);

  ofCall({ label }: Pick<CallInfo, 'label'>): Attributes {
    return { 'steadycall.call.label': this.labels(label) };
  }

  ofFailure(failure: Pick<CallInfo, 'label' | 'error' | 'result'>): Attributes {
    return { ...this.ofCall(failure), 'error.type': this.errorTypes(typeOf(failure)) };
  }
}

// Version 1 of a circuit's stored format. `decode` in scripts.ts must accept the same records.
// A record is a JSON object whose numbers are whole. Once probing starts, the scripts add `leased`, `leasedUntil`
// and `successes`: the leases used in this period, the period's end, and the probes that have succeeded.
import { isObject } from '../checks.js';
import { describeValue } from '../text.js';

/** One circuit's shared state. Times are milliseconds on Redis's clock. */
export type CircuitRecord = {
  readonly version: typeof VERSION;
  /** The time of the change, or the last generation + 1 if that is more. So generations go on rising after a flush. */
  readonly generation: number;
  /** When a user last opened, closed or isolated the circuit; 0 if never. */
  readonly manual: number;
  /** When a user last closed the circuit, if known. That closing overrules earlier changes to the name's keys. */
  readonly closed?: number;
  /**
   * When the record stops counting. An isolation has 0, for never. Other records expire an hour after the change
   * or after `until`, but no sooner than a week after `manual`, and no sooner than the record that they replaced.
   */
  readonly expires: number;
} & (
  | { readonly state: 'closed' | 'isolated' }
  // A probe is due at `until`, so half-open is not stored. `openings` are counted since the last closing.
  | { readonly state: 'open'; readonly until: number; readonly period: number; readonly openings: number }
);

const VERSION = 1;

/** Lua's JSON keeps 14 digits. */
const LARGEST_NUMBER = 1e14 - 1;

/** About 31 years, which keeps every time below `LARGEST_NUMBER`. */
export const LONGEST_PERIOD = 1e12;

/** JSON escapes lone surrogates, which UTF-8 would merge, so no two circuits have the same id. */
export function circuitId(name: string, key: string | undefined): string {
  return JSON.stringify(key === undefined ? [name] : [name, key]);
}

/** Names a circuit for a report. The key stays out, since it comes from a method's arguments. */
export function describeId(id: string): string {
  const parts = parseJson(id);
  return Array.isArray(parts) ? `circuit ${describeValue(parts[0])}` : 'an unknown circuit';
}

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function isWhole(value: unknown): value is number {
  return typeof value === 'number' && Number.isInteger(value) && value >= 0 && value <= LARGEST_NUMBER;
}

/** Gives the record, or a phrase that says what is wrong. Fields that a later release adds are passed over. */
export function parseRecord(text: string): CircuitRecord | string {
  const fields = parseJson(text);
  const damaged = 'is damaged';
  if (!isObject(fields)) return damaged;
  const { version, state, generation, manual, closed, expires, until, period, openings } = fields;
  if (version !== VERSION) return isWhole(version) ? `has the unknown version ${version}` : damaged;
  if (!isWhole(generation) || !isWhole(manual) || !isWhole(expires)) return damaged;
  const common = { version, generation, manual, expires, ...(isWhole(closed) && { closed }) } as const;
  if (state === 'closed' || state === 'isolated') return { ...common, state };
  if (state !== 'open' || !isWhole(until) || !isWhole(period) || !isWhole(openings)) return damaged;
  return { ...common, state, until, period, openings };
}

/** Whether `record` wins over `other`. `manual` comes first, so a trip just after a flush lifts no isolation. */
export function outranks(record: CircuitRecord, other: CircuitRecord): boolean {
  if (record.manual !== other.manual) return record.manual > other.manual;
  return record.generation > other.generation;
}

/** Whether a user's `open()` began this open period. An automatic period begins later than the last manual change. */
export function isOpenedByHand(record: CircuitRecord): boolean {
  if (record.state !== 'open') return false;
  const openedAt = record.until - record.period;
  return openedAt <= record.manual + 1;
}

/** Whether a key's record is older than the last time that its name was closed by hand. */
export function isOverruled(keyRecord: CircuitRecord, nameRecord: CircuitRecord | undefined): boolean {
  const changedAt = keyRecord.state === 'isolated' ? keyRecord.manual : keyRecord.generation;
  return changedAt < (nameRecord?.closed ?? 0);
}

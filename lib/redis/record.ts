// Version 1 of a circuit's stored format. `decode` in scripts.ts must accept the same records.
// A record is a JSON object whose numbers are whole. Once probing starts, the scripts add `leased`, `leasedUntil`
// and `successes`: the leases used in this period, its end, and the probes that have succeeded.
import { isObject } from '../checks.js';
import { describeValue } from '../text.js';

/** One circuit's shared state. Times are milliseconds on Redis's clock. */
export type CircuitRecord = {
  readonly version: typeof VERSION;
  /** The time of the change, or the last generation + 1 if that is more. So it goes on rising after a flush. */
  readonly generation: number;
  /** When a user last opened, closed or isolated the circuit; 0 if never. */
  readonly manual: number;
  /** When a user last closed it, if that is known. It overrules what happened to the name's keys before. */
  readonly closed?: number;
  /**
   * When it stops counting: 0, for never, if isolated. Otherwise an hour after the change or `until`, and no
   * sooner than a week after `manual` or than the record that it replaced.
   */
  readonly expires: number;
} & (
  | { readonly state: 'closed' | 'isolated' }
  // A probe is due at `until`, so half-open is not stored. `openings` are counted since it was last closed.
  | { readonly state: 'open'; readonly until: number; readonly period: number; readonly openings: number }
);

const VERSION = 1;

/** Lua's JSON keeps 14 digits. */
const LARGEST_NUMBER = 1e14 - 1;

/** About 31 years, which keeps every time below `LARGEST_NUMBER`. */
export const LONGEST_PERIOD = 1e12;

/** JSON escapes lone surrogates, which UTF-8 would merge, so no two circuits have one id. */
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

/** Gives the record, or what is wrong with it. Fields that a later release adds are passed over. */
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

/** Which of two records stands. `manual` comes first, so that a trip just after a flush cannot lift an isolation. */
export function outranks(one: CircuitRecord, other: CircuitRecord): boolean {
  return one.manual === other.manual ? one.generation > other.generation : one.manual > other.manual;
}

/** Whether a user's `open()` began this open period. One that began by itself began later. */
export function isOpenedByHand(record: CircuitRecord): boolean {
  return record.state === 'open' && record.until - record.period <= record.manual + 1;
}

/** Whether a key's record is older than the last time that its name was closed by hand. */
export function isOverruled(key: CircuitRecord, name: CircuitRecord | undefined): boolean {
  return (key.state === 'isolated' ? key.manual : key.generation) < (name?.closed ?? 0);
}

// The ways in which a server writes a wait. Each gives ms, or `undefined` for text that is not of its kind.
import type { HeaderReader } from './headers.js';
import { parseHttpDate } from './http-date.js';

export function parseNumber(text: string | undefined): number | undefined {
  return text !== undefined && /^\d+(\.\d+)?$/.test(text) ? Number(text) : undefined;
}

export function parseDelay(text: string | undefined, unit: number): number | undefined {
  const count = parseNumber(text);
  // Hundreds of digits still mean "very long", and must stay a finite number.
  return count === undefined ? count : Math.min(Math.round(count * unit), 2 ** 53 - 1);
}

export function timeUntil(end: number | undefined, header: HeaderReader): number | undefined {
  if (end === undefined || Number.isNaN(end)) return undefined;
  // The server's own `Date` is on the same clock as its hint, so a local clock that is off does no harm.
  return Math.max(0, end - (parseHttpDate(header('date')) ?? Date.now()));
}

/** The moment of a reset, in ms since 1970, if it is given as one and not as a wait. */
export function parseMoment(text: string): number | undefined {
  const ms = parseDelay(text, 1000);
  if (ms === undefined)
    return /^\d{4}-.+T.+(Z|[+-]\d\d:\d\d)$/.test(text) ? Date.parse(text) : parseHttpDate(text);
  // Nobody asks for a wait of 30 years: that is a time since 1970, in seconds or, larger still, in ms.
  return ms < 1e12 ? undefined : ms < 1e15 ? ms : Math.round(ms / 1000);
}

/** Seconds, or a moment. */
export function parseReset(text: string, header: HeaderReader): number | undefined {
  return timeUntil(parseMoment(text), header) ?? parseDelay(text, 1000);
}

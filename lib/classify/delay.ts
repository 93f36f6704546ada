// The ways in which a server writes a wait. Each parser gives `undefined` for text in another format.
import type { HeaderReader } from './headers.js';
import { parseHttpDate } from './http-date.js';

const ISO_DATE = /^\d{4}-.+T.+(Z|[+-]\d\d:\d\d)$/;

/** About 30 years. Nobody asks for so long a wait, so a number this large is a time since 1970. */
const LONGEST_WAIT = 1e12;

export function parseNumber(text: string | undefined): number | undefined {
  return text !== undefined && /^\d+(\.\d+)?$/.test(text) ? Number(text) : undefined;
}

/** A count of some unit, in ms. */
export function parseDelay(text: string | undefined, msPerUnit: number): number | undefined {
  const count = parseNumber(text);
  if (count === undefined) return undefined;
  // Hundreds of digits still mean "very long", and must stay a finite number.
  return Math.min(Math.round(count * msPerUnit), 2 ** 53 - 1);
}

/** The ms from now until `end`, which is a time on the server's clock. */
export function timeUntil(end: number | undefined, header: HeaderReader): number | undefined {
  if (end === undefined || Number.isNaN(end)) return undefined;
  // The server's own `Date` is on the same clock as its hint, so a local clock that is off does no harm.
  const serverNow = parseHttpDate(header('date')) ?? Date.now();
  return Math.max(0, end - serverNow);
}

/** The time of a reset, in ms since 1970, or `undefined` if the text gives a wait and not a time. */
export function parseTimestamp(text: string): number | undefined {
  const ms = parseDelay(text, 1000);
  if (ms === undefined) return ISO_DATE.test(text) ? Date.parse(text) : parseHttpDate(text);
  if (ms < LONGEST_WAIT) return undefined;
  // Read as seconds, a time that is really in ms lies 30,000 years ahead.
  const wasInSeconds = ms < 1e15;
  return wasInSeconds ? ms : Math.round(ms / 1000);
}

/** The ms until a reset, which is given as a time or as a wait in seconds. */
export function parseReset(text: string, header: HeaderReader): number | undefined {
  return timeUntil(parseTimestamp(text), header) ?? parseDelay(text, 1000);
}

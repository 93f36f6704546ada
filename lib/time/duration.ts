import { meansOff, meansUnlimited, refuse, type Reader } from '../checks.js';

/** A number of milliseconds, or text with a unit: `'250ms'`, `'1.5 s'`, `'2 minutes'`, `'1m30s'`, `'1h'`. */
export type Duration = number | string;

export const LONGEST_DURATION = Number.MAX_SAFE_INTEGER;
const LONGEST_TEXT = 100;
const MAX_CACHED_TEXTS = 100;

/** The spellings of each unit, and the unit's length in ms. */
const UNITS: [RegExp, number][] = [
  [/^(ms|msecs?|millis|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
];

/** One amount and its unit, such as the `1m` of `1m30s`, with any separator that follows. */
const LEADING_PART = /^(\d*\.?\d+)\s*([a-z]*)[\s,]*/;

/** Returns milliseconds or, if `text` is no duration, advice for the error message. */
function parse(text: string): number | string {
  if (text.length > LONGEST_TEXT) return `give at most ${LONGEST_TEXT} characters`;
  let rest = text.trim().toLowerCase();
  if (rest === '') return "it is blank; give a duration such as '2s'";
  if (/\d,\d/.test(rest)) return "a comma is ambiguous; write '1500ms' or '1.5s'";
  if (rest.startsWith('-')) return 'a duration is never negative';
  let total = 0;
  let previousUnitMs = Infinity;
  while (rest !== '') {
    const [part, amount = '', unit = ''] = LEADING_PART.exec(rest) ?? [];
    if (part === undefined) return "give a number and a unit, such as '250ms' or '1m30s'";
    if (unit === '') return `add a unit, as in '${amount}ms' or '${amount}s'`;
    const unitMs = UNITS.find(([spellings]) => spellings.test(unit))?.[1];
    if (unitMs === undefined) return 'the units are ms, s, m, h and d';
    if (unitMs >= previousUnitMs) return "give each unit once, the largest first, as in '1h 30m'";
    total += Number(amount) * unitMs;
    previousUnitMs = unitMs;
    rest = rest.slice(part.length);
  }
  // Drops the binary noise of products such as 1.1 × 1000.
  return Number(total.toPrecision(15));
}

// Per-call options repeat the same few texts, and parsing them for every call would be slow.
const cachedDurations = new Map<string, number>();

function parseCached(text: string): number | string {
  const cached = cachedDurations.get(text);
  if (cached !== undefined) return cached;
  if (cachedDurations.size >= MAX_CACHED_TEXTS) cachedDurations.clear();
  const parsed = parse(text);
  if (typeof parsed === 'number') cachedDurations.set(text, parsed);
  return parsed;
}

export const readDuration: Reader<number> = (value, option, where) => {
  const parsed = typeof value === 'string' ? parseCached(value) : value;
  if (typeof parsed === 'string') refuse(value, option, where, parsed);
  const isInRange = typeof parsed === 'number' && parsed >= 0 && parsed <= LONGEST_DURATION;
  if (isInRange) return parsed;
  return refuse(value, option, where, "give milliseconds (not negative, below 2^53) or text such as '2s'");
};

/** A duration that may be `Infinity`. */
export const readCap: Reader<number> = (value, option, where) => {
  if (meansUnlimited(value)) refuse(value, option, where, 'for no limit give the number Infinity');
  return value === Infinity ? value : readDuration(value, option, where);
};

/** A time limit. Zero is refused, since some libraries read zero as "no limit" and others as "at once". */
export const readLimit: Reader<number> = (value, option, where) => {
  const ms = meansOff(value) ? 0 : readCap(value, option, where);
  if (ms === 0) refuse(value, option, where, 'give more than 0, or null for no limit');
  return ms;
};

/** A finite duration above zero. */
export const readPeriod: Reader<number> = (value, option, where) => {
  const ms = readDuration(value, option, where);
  if (ms === 0) refuse(value, option, where, 'give more than 0');
  return ms;
};

const roundTo = (decimals: number, value: number) => Number(value.toFixed(decimals));

export function formatDuration(ms: number): string {
  if (ms < 10) return `${roundTo(1, ms)}ms`;
  if (ms < 1000) return `${roundTo(0, ms)}ms`;
  if (ms < 120_000) return `${roundTo(3, ms / 1000)}s`;
  if (ms < 7_200_000) return `${roundTo(3, ms / 60_000)}m`;
  return `${roundTo(3, ms / 3_600_000)}h`;
}

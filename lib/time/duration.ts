import { refuse, type Reader } from '../checks.js';

/** A number of milliseconds, or text with a unit: `'250ms'`, `'1.5 s'`, `'2 minutes'`, `'1m30s'`, `'1h'`. */
export type Duration = number | string;

export const LONGEST_DURATION = Number.MAX_SAFE_INTEGER;
const LONGEST_TEXT = 100;

const UNITS: [RegExp, number][] = [
  [/^(ms|msecs?|millis|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
];

/** Gives milliseconds, or what to do about text that is no duration. */
function parse(text: string): number | string {
  if (text.length > LONGEST_TEXT) return `give at most ${LONGEST_TEXT} characters`;
  let rest = text.trim().toLowerCase();
  if (rest === '') return "it is blank; give a duration such as '2s'";
  if (/\d,\d/.test(rest)) return "a comma is ambiguous; write '1500ms' or '1.5s'";
  if (rest.startsWith('-')) return 'a duration is never negative';
  let total = 0;
  let larger = Infinity;
  while (rest !== '') {
    const [part, amount, unit = ''] = /^(\d*\.?\d+)\s*([a-z]*)[\s,]*/.exec(rest) ?? [];
    if (part === undefined) return "give a number and a unit, such as '250ms' or '1m30s'";
    if (unit === '') return `add a unit, as in '${amount ?? ''}ms' or '${amount ?? ''}s'`;
    const size = UNITS.find(([names]) => names.test(unit))?.[1];
    if (size === undefined) return 'the units are ms, s, m, h and d';
    if (size >= larger) return "give each unit once, the largest first, as in '1h 30m'";
    total += Number(amount) * size;
    larger = size;
    rest = rest.slice(part.length);
  }
  // Drops the binary noise of products such as 1.1 × 1000.
  return Number(total.toPrecision(15));
}

// Per-call options repeat the same few texts.
const parsed = new Map<string, number | string>();

function parseOnce(text: string): number | string {
  let result = parsed.get(text);
  if (result === undefined) {
    if (parsed.size >= 100) parsed.clear();
    result = parse(text);
    if (typeof result === 'number') parsed.set(text, result);
  }
  return result;
}

export const readDuration: Reader<number> = (value, option, where) => {
  const ms = typeof value === 'string' ? parseOnce(value) : value;
  if (typeof ms === 'number' && ms >= 0 && ms <= LONGEST_DURATION) return ms;
  const mend = "give milliseconds (not negative, below 2^53) or text such as '2s'";
  return refuse(value, option, where, typeof ms === 'string' ? ms : mend);
};

/** A duration that may be `Infinity`. */
export const readCap: Reader<number> = (value, option, where) =>
  value === Infinity ? value : readDuration(value, option, where);

/** A time limit. Zero is refused, since some libraries take it as "no limit" and others as "at once". */
export const readLimit: Reader<number> = (value, option, where) =>
  readCap(value, option, where) || refuse(value, option, where, 'give more than 0, or null for no limit');

export const readPeriod: Reader<number> = (value, option, where) =>
  readDuration(value, option, where) || refuse(value, option, where, 'give more than 0');

export function formatDuration(ms: number): string {
  if (ms < 1000) return `${Number(ms.toFixed(ms < 10 ? 1 : 0))}ms`;
  const [size, unit] = ms < 120_000 ? [1000, 's'] : ms < 7_200_000 ? [60_000, 'm'] : [3_600_000, 'h'];
  return `${Number((ms / size).toFixed(3))}${unit}`;
}

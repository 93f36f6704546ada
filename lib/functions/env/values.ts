// Turns the text of one variable into the value of an option. The option's own reader then checks that value.
import { meansOff, meansUnlimited, refuse, type Reader } from '../../checks.js';
import { fixLetterCase, itemsOf, statusesIn } from '../../classify/matcher-text.js';
import { LONGEST_DURATION, readDuration } from '../../time/duration.js';

export type Parser = (text: string, variable: string, where: string) => unknown;

const QUOTED = /^(?:"(.*)"|'(.*)'|`(.*)`|“(.*)”|‘(.*)’)$/s;
const YES = /^(true|1|yes|on)$/i;
const NO = /^(false|0|no|off)$/i;
const ZERO = /^0+$/;

/** Removes the spaces, line ends and quotes that files and shells leave around a value. */
export function clean(text: string): string {
  const trimmed = text.trim();
  // Only the group for the matching kind of quotes holds any text.
  const unquoted = QUOTED.exec(trimmed)?.slice(1).join('') ?? trimmed;
  return unquoted.trim();
}

export const readText: Reader<string> = (value, variable, where) => {
  // A source such as NestJS's `ConfigService` may have converted the text already.
  const isScalar = ['string', 'number', 'boolean'].includes(typeof value);
  if (!isScalar) refuse(value, variable, where, 'give text');
  return clean(String(value));
};

export const asGiven: Parser = (text) => text;

export const word: Parser = (text) => text.toLowerCase();

export const names: Parser = itemsOf;

export const flag: Parser = (text, variable, where) => {
  if (YES.test(text)) return true;
  if (NO.test(text)) return false;
  return refuse(text, variable, where, 'give true, 1, yes or on, or false, 0, no or off');
};

export const count: Parser = (text, variable, where) => {
  if (meansUnlimited(text)) return Infinity;
  // 1.0 and 1.00 pass, but 1.000 does not: in much of the world that is a thousand.
  if (/^\+?\d+(\.00?)?$/.test(text)) return Number(text);
  return refuse(text, variable, where, 'give a whole number, in digits alone');
};

/** Zero is the only duration that needs no unit. */
export const duration: Parser = (text, variable, where) =>
  ZERO.test(text) ? 0 : readDuration(text, variable, where);

/** A time limit, which can be switched off. */
export const limit: Parser = (text, variable, where) => {
  if (meansUnlimited(text)) return Infinity;
  return meansOff(text) ? null : duration(text, variable, where);
};

/**
 * For `maxWait`, where `null` would restore a default that refuses calls, and `Infinity` would make every call background
 * work. So `off` is a wait that no backlog reaches.
 */
export const backlogLimit: Parser = (text, variable, where) =>
  meansOff(text) ? LONGEST_DURATION : limit(text, variable, where);

/** For `maxRetryAfter`, where a bare 0 could mean either "ignore hints" or "wait for no hint". */
export const hintLimit: Parser = (text, variable, where) => {
  if (ZERO.test(text)) refuse(text, variable, where, "give 'off' to ignore hints, or '0ms' to wait for none");
  return meansOff(text) ? false : limit(text, variable, where);
};

export const waits: Parser = (text, variable, where) => {
  const mayHaveDecimalComma = /\d,\d/.test(text);
  if (mayHaveDecimalComma) {
    refuse(text, variable, where, "a comma is ambiguous; write '1.5s', or a list such as '1s, 5s'");
  }
  const durations = itemsOf(text).map((item) => duration(item, variable, where));
  // A list also sets the number of attempts, so a single wait must not become a list.
  return durations.length === 1 ? durations[0] : durations;
};

/** Reads one item of a list of errors: a class of statuses such as `5xx`, a status, a code or a name. */
function matchersFor(item: string, variable: string, where: string): (string | number)[] {
  const statuses = statusesIn(item);
  if (statuses) return Array.from({ length: statuses.count }, (_, offset) => statuses.first + offset);

  // Each of these would pass for a code, and then silently match no error.
  const hasOddCharacters = !/^[\w.:-]+$/.test(item);
  const isBadStatusOrRange = /^\d{1,4}$|^\d+-\d+$/.test(item);
  const isSwitch = YES.test(item) || meansOff(item);
  if (hasOddCharacters || isBadStatusOrRange || isSwitch) {
    refuse(
      item,
      variable,
      where,
      "give statuses, codes or names with commas between them, as in '429, 5xx, ECONNRESET'",
    );
  }
  return [fixLetterCase(item)];
}

export const matchers: Parser = (text, variable, where) => {
  const items = itemsOf(text);
  // An empty list would match no error at all, so text with no items is passed on whole, to be refused.
  if (items.length === 0) return matchersFor(text, variable, where);
  return items.flatMap((item) => matchersFor(item, variable, where));
};

// Turns the text of one variable into the value of an option. The option's own reader then checks it.
import { refuse, type Reader } from '../../checks.js';
import { readDuration } from '../../time/duration.js';

type Parser = (text: string, variable: string, where: string) => unknown;

const QUOTED = /^(?:"(.*)"|'(.*)'|`(.*)`|“(.*)”|‘(.*)’)$/s;
const YES = /^(true|1|yes|on)$/i;
const NO = /^(false|0|no|off)$/i;
const NONE = /^(none|false|no|off)$/i;
const UNLIMITED = /^(infinity|unlimited)$/i;

/** Without the spaces, line ends and quotes that files and shells leave around a value. */
export function clean(text: string): string {
  const trimmed = text.trim();
  return (QUOTED.exec(trimmed)?.slice(1).join('') ?? trimmed).trim();
}

export const readText: Reader<string> = (value, variable, where) =>
  ['string', 'number', 'boolean'].includes(typeof value)
    ? clean(String(value))
    : refuse(value, variable, where, 'give text');

function itemsOf(text: string): string[] {
  const items = text.replace(/^\[(.*)\]$/s, '$1').split(',');
  // The outer quotes of `"a", "b"` are gone already.
  return items.map((item) => item.replace(/^[\s"']+|[\s"']+$/g, '')).filter((item) => item !== '');
}

export const asGiven: Parser = (text) => text;

export const word: Parser = (text) => text.toLowerCase();

export const names: Parser = itemsOf;

export const flag: Parser = (text, variable, where) =>
  YES.test(text) ||
  (!NO.test(text) && refuse(text, variable, where, 'give true, 1, yes or on, or false, 0, no or off'));

export const count: Parser = (text, variable, where) => {
  if (UNLIMITED.test(text)) return Infinity;
  // In much of the world 1.000 is a thousand.
  if (/^\+?\d+(\.00?)?$/.test(text)) return Number(text);
  return refuse(text, variable, where, 'give a whole number, in digits alone');
};

export const duration: Parser = (text, variable, where) =>
  /^0+$/.test(text) ? 0 : readDuration(text, variable, where);

/** A time limit, which can be switched off. */
export const limit: Parser = (text, variable, where) => {
  if (UNLIMITED.test(text)) return Infinity;
  return NONE.test(text) ? null : duration(text, variable, where);
};

export const hintLimit: Parser = (text, variable, where) => {
  if (/^0+$/.test(text))
    refuse(text, variable, where, "give 'off' to ignore hints, or '0ms' to wait for none");
  return NONE.test(text) ? false : limit(text, variable, where);
};

export const waits: Parser = (text, variable, where) => {
  if (/\d,\d/.test(text))
    refuse(text, variable, where, "a comma is ambiguous; write '1.5s', or a list such as '1s, 5s'");
  const all = itemsOf(text).map((item) => duration(item, variable, where));
  // A list also sets the number of attempts, and one wait does not.
  return all.length === 1 ? all[0] : all;
};

// Codes that are always in capitals: those of sockets and files, Node.js, undici, MySQL, SQL's own, and ours.
const CAPITALS =
  /^(e(conn|timedout|pipe|ai_|notfound|host|net|addr|busy$|again$|[mn]file|noent|acces$|perm$|exist$|proto$)|(err|und_err|er|steadycall)_|\d\w{4}$)/i;
const ERROR_NAMES = ['Abort', 'Timeout', 'CircuitOpen', 'BulkheadFull', 'Throttled', 'Type'];

function matchersFor(item: string, variable: string, where: string): (string | number)[] {
  if (/^[1-5]xx$/i.test(item)) return Array.from({ length: 100 }, (_, last) => Number(item[0]) * 100 + last);
  if (/^[1-5]\d\d$/.test(item)) return [Number(item)];
  if (!/^[\w.:-]+$/.test(item) || /^\d{1,4}$|^\d+-\d+$/.test(item) || YES.test(item) || NONE.test(item)) {
    refuse(
      item,
      variable,
      where,
      "give statuses, codes or names with commas between them, as in '429, 5xx, ECONNRESET'",
    );
  }
  const name = ERROR_NAMES.find((one) => `${one}Error`.toLowerCase() === item.toLowerCase());
  return [name ? `${name}Error` : CAPITALS.test(item) ? item.toUpperCase() : item];
}

export const matchers: Parser = (text, variable, where) => {
  const items = itemsOf(text);
  // Commas alone are refused, since an empty list would match nothing at all.
  return (items.length > 0 ? items : [text]).flatMap((item) => matchersFor(item, variable, where));
};

// Matchers that are written as text, as in an environment variable or a JSON file.

/** Splits a list, which has commas between its items, and may have brackets and quotes as in JSON. */
export function itemsOf(text: string): string[] {
  const withoutBrackets = text.replace(/^\[(.*)\]$/s, '$1');
  // Quotes need not be in pairs, since a shell may have taken the outermost two from `"a", "b"`.
  const unquote = (item: string) => item.replace(/^[\s"']+|[\s"']+$/g, '');
  const items = withoutBrackets.split(',').map(unquote);
  return items.filter((item) => item !== '');
}

/** The HTTP statuses that an item such as `503` or `5xx` stands for. */
export function statusesIn(item: string): { first: number; count: number } | undefined {
  if (/^[1-5]xx$/i.test(item)) return { first: Number(item[0]) * 100, count: 100 };
  return /^[1-5]\d\d$/.test(item) ? { first: Number(item), count: 1 } : undefined;
}

// Codes that are always in capitals: those of sockets and files, Node.js, undici, MySQL, SQL's own, and ours.
const CAPITALS =
  /^(e(conn|timedout|pipe|ai_|notfound|host|net|addr|busy$|again$|[mn]file|noent|acces$|perm$|exist$|proto$)|(err|und_err|er|steadycall)_|\d\w{4}$)/i;
const ERROR_NAMES = ['Abort', 'Timeout', 'CircuitOpen', 'BulkheadFull', 'Throttled', 'Type'];

/** Puts a well-known error name or code in its right letter case, since matching is exact. */
export function fixLetterCase(item: string): string {
  const name = ERROR_NAMES.find((known) => `${known}Error`.toLowerCase() === item.toLowerCase());
  if (name) return `${name}Error`;
  return CAPITALS.test(item) ? item.toUpperCase() : item;
}

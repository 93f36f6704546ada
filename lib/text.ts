const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;
const SHORT_ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** Makes text safe for one line of a log or a terminal, and cuts it at `limit` characters. */
export function oneLine(text: string, limit: number): string {
  return (text.length > limit ? `${text.slice(0, limit)}…` : text).replace(
    UNSAFE,
    (char) => SHORT_ESCAPES[char] ?? `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** Any thrown value as `Name: message`. Never throws. */
export function describeError(error: unknown): string {
  try {
    const { name = 'Error', message } = Object(error) as { name?: string; message?: unknown };
    return oneLine(typeof message === 'string' ? `${name}: ${message}` : String(error), 1000);
  } catch {
    return 'an unprintable error';
  }
}

/** A value as an error message shows it. The contents of objects stay out, as they may hold secrets. */
export function describeValue(value: unknown): string {
  if (typeof value === 'string') return `'${oneLine(value, 60)}'`;
  if (typeof value === 'function') return 'a function';
  if (typeof value === 'bigint') return `${value}n`;
  if (Array.isArray(value)) return `a list of ${value.length}`;
  return typeof value === 'object' && value !== null ? 'an object' : String(value);
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

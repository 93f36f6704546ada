// Control characters, line separators and the marks that reorder text, all of which could forge or hide a log line.
const UNSAFE = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;
const SHORT_ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

function escapeCharacter(character: string): string {
  const hex = character.charCodeAt(0).toString(16);
  return SHORT_ESCAPES[character] ?? `\\u${hex.padStart(4, '0')}`;
}

/** Makes text safe for one line of a log or a terminal, and cuts the text at `limit` characters. */
export function oneLine(text: string, limit: number): string {
  const shortened = text.length > limit ? `${text.slice(0, limit)}…` : text;
  return shortened.replace(UNSAFE, escapeCharacter);
}

/** Any thrown value as `Name: message`. Never throws. */
export function describeError(error: unknown): string {
  try {
    const { name = 'Error', message } = Object(error) as { name?: string; message?: unknown };
    const text = typeof message === 'string' ? `${name}: ${message}` : String(error);
    return oneLine(text, 1000);
  } catch {
    return 'an unprintable error';
  }
}

/** Describes a value for an error message. The contents of objects stay out, as they may hold secrets. */
export function describeValue(value: unknown): string {
  if (typeof value === 'string') return `'${oneLine(value, 60)}'`;
  if (typeof value === 'function') return 'a function';
  if (typeof value === 'bigint') return `${value}n`;
  if (Array.isArray(value)) return `a list of ${value.length}`;
  if (typeof value === 'object' && value !== null) return 'an object';
  return String(value);
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

// The three forms of RFC 9110, section 5.6.7. `Date.parse` alone would not do: it finds a date in
// nonsense such as "-5", and reads the third form as local time.
const FORMS = [
  /^\w{3}, (?<day>\d\d) (?<month>\w{3}) (?<year>\d{4}) (?<time>\S{8}) GMT$/, // Sun, 06 Nov 1994 08:49:37 GMT
  /^\w{3,6}day, (?<day>\d\d)-(?<month>\w{3})-(?<year>\d\d) (?<time>\S{8}) GMT$/, // Sunday, 06-Nov-94 08:49:37 GMT
  /^\w{3} (?<month>\w{3}) (?<day>[ \d]\d) (?<time>\S{8}) (?<year>\d{4})$/, // Sun Nov  6 08:49:37 1994
];

/** An HTTP date in ms since the epoch, or `undefined` if the text is not such a date. */
export function parseHttpDate(text: string): number | undefined {
  const parts = FORMS.map((form) => form.exec(text)?.groups).find(Boolean);
  if (!parts) return undefined;
  const { day, month, year, time } = parts as Record<'day' | 'month' | 'year' | 'time', string>;
  // A two-digit year is the latest such year that is at most 50 years ahead.
  const latestYear = new Date().getUTCFullYear() + 50;
  const fullYear = year.length > 2 ? year : latestYear - ((latestYear - Number(year)) % 100);
  const stamp = `${day.replace(' ', '0')} ${month} ${fullYear} ${time} GMT`;
  // Only a real date prints as it was read: 31 February comes back as March.
  const date = new Date(stamp);
  return date.toUTCString().endsWith(stamp) ? date.getTime() : undefined;
}

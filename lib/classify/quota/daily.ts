// A daily quota that is spent will not be back soon, however short a wait its server states.
import { bodiesOf, someCause, text, wrappedBy } from '../inspect.js';
import type { Quota } from './windows.js';

// No shorter window is in common use between an hour and a day.
const LONGEST_SHORTER_WINDOW = 3_600_000;

// OpenAI and Groq write "requests per day (RPD)", and Google names a quota such as "GenerateRequestsPerDayPerProject".
const PER_DAY = /per[ _-]?day|\bdaily\b/i;

export function isDaily({ window = 0, resetIn = 0 }: Quota): boolean {
  // A reset is rounded up, so that of an hourly quota may be a little over an hour away.
  return Math.max(window, resetIn) > 1.1 * LONGEST_SHORTER_WINDOW;
}

/** Whether a server's refusal says in words that the quota is a daily one. */
export function namesDailyQuota(refusal: unknown): boolean {
  const saysSo = (part: unknown) => PER_DAY.test(text(part, 'message'));
  return someCause(refusal, (link) => [link, ...bodiesOf(link)].some(saysSo), wrappedBy);
}

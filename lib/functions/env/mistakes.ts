// Recognizes a variable that was meant for us but has the wrong name, which would otherwise be ignored in silence.
import { VARIABLES } from './variables.js';

// Other libraries' names for our variables. A name that an app may well use for something else, such as NAME, is not
// here.
const ALIASES: [RegExp, string][] = [
  [/^(MAX_|NUM_)?(RETRY_)?(RETRIES|TRIES|ATTEMPTS?)$|^(MAX_)?RETRY(_COUNT|_LIMIT|_MAX)?$/, 'ATTEMPTS'],
  [/^(DEADLINE|TOTAL_TIMEOUT|MAX_(RETRY|ELAPSED)_TIME)$/, 'WITHIN'],
  [/^(RETRY_(DELAY|INTERVAL|WAIT|BACKOFF)|DELAY)$/, 'BACKOFF'],
  [/^RETRY_AFTER$/, 'MAX_RETRY_AFTER'],
  [
    /^((CIRCUIT_)?(BREAKER_)?(FAILURE_THRESHOLD|TRIP)|(CIRCUIT_|BREAKER_)+(THRESHOLD|FAILURES))$/,
    'CIRCUIT_TRIP',
  ],
  [
    /^((CIRCUIT_)?(BREAKER_)?(RESET_(TIMEOUT|AFTER)|HALF_OPEN_AFTER)|CIRCUIT_(RESET|COOLDOWN|TIMEOUT))$/,
    'CIRCUIT_RESET_AFTER',
  ],
  [/^PROBES$/, 'CIRCUIT_PROBES'],
  [/^FAIL_ON$/, 'CIRCUIT_FAIL_ON'],
  [/^SLOW_CALL$/, 'CIRCUIT_SLOW_CALL'],
];

/** The wrong names to ask for, in a source whose keys cannot be listed. */
export const COMMON_MISTAKES = [
  'RETRIES',
  'MAX_RETRIES',
  'MAX_ATTEMPTS',
  'TIMEOUT_MS',
  'RETRY_DELAY',
  'RESET_AFTER',
];

const UNIT_SUFFIX = /_(IN_)?(MS|MILLIS|MILLISECONDS|S|SECS?|SECONDS)$/;

// Shorter names have too many neighbours that mean something else.
const MIN_LENGTH_FOR_TYPOS = 6;

/** Whether `typed` is `meant` with at most one letter added, dropped, changed or swapped with the next. */
function isTypo(typed: string, meant: string): boolean {
  let commonLength = 0;
  while (commonLength < typed.length && typed[commonLength] === meant[commonLength]) commonLength++;
  const typedRest = typed.slice(commonLength);
  const meantRest = meant.slice(commonLength);

  const isAdded = typedRest.slice(1) === meantRest;
  const isDropped = typedRest === meantRest.slice(1);
  const isChanged = typedRest.slice(1) === meantRest.slice(1);
  const isSwapped = typedRest.charAt(1) + typedRest.charAt(0) + typedRest.slice(2) === meantRest;
  return isAdded || isDropped || isChanged || isSwapped;
}

function resembles(name: string, known: string): boolean {
  if (known.length < MIN_LENGTH_FOR_TYPOS) return name === known;
  return isTypo(name.replaceAll('_', ''), known.replaceAll('_', ''));
}

/** The variable that an unknown `name` was most likely meant to be, if any. */
export function meantBy(name: string): string | undefined {
  const normalized = name.replace(/[-.]/g, '_').replace(UNIT_SUFFIX, '');
  const byAlias = ALIASES.find(([pattern]) => pattern.test(normalized))?.[1];
  return byAlias ?? [...VARIABLES.keys()].find((known) => resembles(normalized, known));
}

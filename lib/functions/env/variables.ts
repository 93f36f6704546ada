// Which variables there are, and which other names are most likely meant for one of them.
import * as parse from './values.js';

const POLICY = {
  attempts: parse.count,
  retryFor: parse.limit,
  within: parse.limit,
  timeout: parse.limit,
  backoff: parse.waits,
  retryOn: parse.matchers,
  neverRetryOn: parse.matchers,
  fallbackOn: parse.matchers,
  maxRetryAfter: parse.hintLimit,
  maxWait: parse.limit,
  wrapError: parse.flag,
  logLevel: parse.word,
  label: parse.asGiven,
  enabled: parse.flag,
  unref: parse.flag,
  background: parse.flag,
  sync: parse.flag,
  propagate: parse.flag,
  extends: parse.names,
};

const CIRCUIT = {
  trip: parse.count,
  resetAfter: parse.waits,
  probes: parse.count,
  failOn: parse.matchers,
  ignore: parse.matchers,
  slowCall: parse.limit,
  scope: parse.word,
  name: parse.asGiven,
  maxKeys: parse.count,
};

export interface Variable {
  readonly option: string;
  readonly inCircuit: boolean;
  readonly parse: typeof parse.asGiven;
}

const variablesOf = (parsers: Record<string, Variable['parse']>, inCircuit: boolean) =>
  Object.entries(parsers).map(([option, parse]): [string, Variable] => [
    `${inCircuit ? 'CIRCUIT_' : ''}${option.replace(/[A-Z]/g, '_$&').toUpperCase()}`,
    { option, inCircuit, parse },
  ]);

/** By name, without the prefix. */
export const VARIABLES = /* @__PURE__ */ new Map([
  ...variablesOf(POLICY, false),
  ...variablesOf(CIRCUIT, true),
]);

/** An app may have had its own use for these before we read them, so what is wrong with one is only a warning. */
export const LENIENT = ['MAX_WAIT', 'BACKGROUND'];

// What other libraries call them. A name that an app may well use for something else, such as NAME, is not here.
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

/** For a source whose keys cannot be listed. */
export const COMMON_MISTAKES = [
  'RETRIES',
  'MAX_RETRIES',
  'MAX_ATTEMPTS',
  'TIMEOUT_MS',
  'RETRY_DELAY',
  'RESET_AFTER',
];

/** Whether one letter added, dropped, changed or swapped with the next makes the one into the other. */
function isTypo(a: string, b: string): boolean {
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  const [x, y] = [a.slice(at), b.slice(at)];
  const swapped = `${x.charAt(1)}${x.charAt(0)}${x.slice(2)}`;
  return x.slice(1) === y || x === y.slice(1) || x.slice(1) === y.slice(1) || swapped === y;
}

/** The variable that an unknown name was most likely meant to be. */
export function meantBy(name: string): string | undefined {
  const bare = name.replace(/[-.]/g, '_').replace(/_(IN_)?(MS|MILLIS|MILLISECONDS|S|SECS?|SECONDS)$/, '');
  const letters = (text: string) => text.replaceAll('_', '');
  // Short words have too many neighbours that mean something else.
  const isNear = (known: string) =>
    known.length > 5 ? isTypo(letters(bare), letters(known)) : bare === known;
  return ALIASES.find(([alias]) => alias.test(bare))?.[1] ?? [...VARIABLES.keys()].find(isNear);
}

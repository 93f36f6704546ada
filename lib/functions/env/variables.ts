// The variables that `policyFromEnv()` reads, and the parser for each.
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
  maxWait: parse.backlogLimit,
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
  readonly parse: parse.Parser;
}

/** Names each option's variable: `resetAfter` in the section `'circuit'` is `CIRCUIT_RESET_AFTER`. */
function variablesOf(
  parsers: Record<string, parse.Parser>,
  section: 'policy' | 'circuit',
): [string, Variable][] {
  const inCircuit = section === 'circuit';
  return Object.entries(parsers).map(([option, parser]) => {
    const snakeCase = option.replace(/[A-Z]/g, '_$&').toUpperCase();
    const name = inCircuit ? `CIRCUIT_${snakeCase}` : snakeCase;
    return [name, { option, inCircuit, parse: parser }];
  });
}

/** By name, without the prefix. */
export const VARIABLES = /* @__PURE__ */ new Map([
  ...variablesOf(POLICY, 'policy'),
  ...variablesOf(CIRCUIT, 'circuit'),
]);

/** An app may have had its own use for these names before we read them, so a fault in them is only a warning. */
export const LENIENT = ['MAX_WAIT', 'BACKGROUND'];

import { readName, readObject, TAKES_MAX_WAIT } from '../../checks.js';
import { readCircuitValues } from '../../gates/circuit/options.js';
import { ConfigError } from '../../errors.js';
import { warn } from '../../observe/safely.js';
import { asUnused, markAsPreset } from '../../policy/circuit-option.js';
import { readLayer } from '../../policy/layer.js';
import { markAsOperators } from '../../policy/operator-options.js';
import type { HttpPolicy } from '../../presets/http.js';
import { describeValue, oneLine } from '../../text.js';
import { COMMON_MISTAKES, meantBy } from './mistakes.js';
import { clean, readText } from './values.js';
import { LENIENT, VARIABLES, type Variable } from './variables.js';

const WHERE = 'policyFromEnv()';

/** The keys that begin with `prefix`, in any letter case, and their values. No other value is read. */
function entriesOf(env: Record<string, unknown>, prefix: string): [string, unknown][] {
  const get = 'get' in env ? env.get : undefined;
  if (typeof get === 'function') {
    // The keys of such a source cannot be listed, so each likely key is asked for.
    const keys = [...VARIABLES.keys(), ...COMMON_MISTAKES].map((name) => prefix + name);
    return keys.map((key) => [key, get.call(env, key)]);
  }
  return Object.keys(env)
    .filter((key) => key.trim().toUpperCase().startsWith(prefix.toUpperCase()))
    .map((key) => [key.trim(), env[key]]);
}

/** Parses a variable, and checks the value as that option is checked anywhere. An error names the variable's `key`. */
function valueOf({ option, inCircuit, parse }: Variable, text: string, key: string): unknown {
  const value = parse(text, key, WHERE);
  const where = `${WHERE}: ${key}`;
  if (inCircuit) readCircuitValues({ [option]: value }, where);
  else readLayer({ [option]: value, [TAKES_MAX_WAIT]: true }, where, asUnused);
  return value;
}

function isUnset(value: unknown): boolean {
  return typeof value === 'string' ? clean(value) === '' : value == null;
}

/** Refuses an unknown variable that looks meant for us. Any other unknown variable is the app's own business. */
function refuseIfMistaken(key: string, name: string, prefix: string): void {
  const meant = meantBy(name);
  if (meant === undefined) return;
  const note = meant === 'ATTEMPTS' ? ', which counts the first call' : '';
  throw new ConfigError(`${WHERE}: ${key} is not an option; use ${prefix}${meant}${note}.`);
}

/** A variable that has been read: the full key as the user spelt it, and the value. */
interface Assignment {
  readonly key: string;
  readonly text: string;
}

/** Two variables may set one option only if they differ in nothing but the letter case of their keys. */
function refuseConflict(earlier: Assignment, { key, text }: Assignment): void {
  const isRepeat = earlier.text === text && earlier.key.toUpperCase() === key.toUpperCase();
  if (isRepeat) return;
  throw new ConfigError(
    `${WHERE}: ${key} (${describeValue(text)}) sets the same option as ${earlier.key}; keep one.`,
  );
}

/**
 * Options from text: with the prefix `'PAY'`, `PAY_ATTEMPTS`, `PAY_TIMEOUT`, `PAY_CIRCUIT_RESET_AFTER` and so on.
 * `env` is any record, such as `process.env`, or has a `get(key)`, as NestJS's `ConfigService` does. Empty means unset.
 *
 * @example
 * ```ts
 * configure(payments, policyFromEnv(process.env, 'PAY'));
 * ```
 */
export function policyFromEnv(env: object, prefix: string): Partial<HttpPolicy> {
  const fullPrefix = readName(prefix, 'prefix', WHERE).trim().replace(/_?$/, '_');
  const policy: Record<PropertyKey, unknown> = {};
  const circuit: Record<string, unknown> = {};
  const assignments = new Map<string, Assignment>();

  /** `name` is `key` without the prefix, in capitals. */
  function read(key: string, name: string, value: unknown): void {
    const variable = VARIABLES.get(name);
    if (variable === undefined) return refuseIfMistaken(key, name, fullPrefix);
    const text = readText(value, key, WHERE);
    // `retryFor` sets `within` too.
    const setting = name === 'RETRY_FOR' ? 'WITHIN' : name;
    const earlier = assignments.get(setting);
    if (earlier) refuseConflict(earlier, { key, text });
    assignments.set(setting, { key, text });
    const options = variable.inCircuit ? circuit : policy;
    options[variable.option] = valueOf(variable, text, key);
  }

  for (const [key, value] of entriesOf(readObject(env, 'env', WHERE), fullPrefix)) {
    if (isUnset(value)) continue;
    const name = key.slice(fullPrefix.length).toUpperCase();
    try {
      read(oneLine(key, 100), name, value);
    } catch (error) {
      const isLenient = LENIENT.includes(meantBy(name) ?? name);
      if (!isLenient) throw error;
      warn(`${(error as Error).message} It is ignored.`);
    }
  }
  if ('maxWait' in policy) policy[TAKES_MAX_WAIT] = true;
  // Like a preset's, these settings are no error where there is no circuit to use them.
  if (Object.keys(circuit).length > 0) policy.circuit = markAsPreset(circuit, { ...circuit });
  return markAsOperators(policy);
}

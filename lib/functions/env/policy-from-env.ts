import { readName, readObject } from '../../checks.js';
import { readCircuitValues } from '../../circuit/options.js';
import { ConfigError } from '../../errors.js';
import { warn } from '../../observe/safely.js';
import { asUnused, markAsPreset } from '../../policy/circuit-option.js';
import { readLayer, TAKES_MAX_WAIT } from '../../policy/layer.js';
import type { HttpPolicy } from '../../presets/http.js';
import { describeValue, oneLine } from '../../text.js';
import { readText } from './values.js';
import { COMMON_MISTAKES, LENIENT, meantBy, VARIABLES, type Variable } from './variables.js';

const WHERE = 'policyFromEnv()';

/** The keys that begin with `prefix`, in any letter case, and their values. No other value is read. */
function entriesOf(env: Record<string, unknown>, prefix: string): [string, unknown][] {
  const get = 'get' in env ? env.get : undefined;
  if (typeof get === 'function') {
    const keys = [...VARIABLES.keys(), ...COMMON_MISTAKES].map((name) => prefix + name);
    return keys.map((key) => [key, get.call(env, key)]);
  }
  return Object.keys(env)
    .filter((key) => key.trim().toUpperCase().startsWith(prefix.toUpperCase()))
    .map((key) => [key.trim(), env[key]]);
}

/** Checked as the option would be anywhere, but under the variable's name. */
function valueOf({ option, inCircuit, parse }: Variable, text: string, key: string): unknown {
  const value = parse(text, key, WHERE);
  const where = `${WHERE}: ${key}`;
  if (inCircuit) readCircuitValues({ [option]: value }, where);
  else readLayer({ [option]: value, [TAKES_MAX_WAIT]: true }, where, asUnused);
  return value;
}

const isUnset = (value: unknown) =>
  value == null || (typeof value === 'string' && readText(value, '', '') === '');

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
  const start = readName(prefix, 'prefix', WHERE).trim().replace(/_?$/, '_');
  const policy: Record<PropertyKey, unknown> = {};
  const circuit: Record<string, unknown> = {};
  const seen = new Map<string, { key: string; text: string }>();

  function read(key: string, name: string, value: unknown): void {
    const variable = VARIABLES.get(name);
    if (variable === undefined) {
      const meant = meantBy(name);
      const note = meant === 'ATTEMPTS' ? ', which counts the first call' : '';
      if (meant) throw new ConfigError(`${WHERE}: ${key} is not an option; use ${start}${meant}${note}.`);
      return;
    }
    const text = readText(value, key, WHERE);
    const slot = name === 'RETRY_FOR' ? 'WITHIN' : name;
    const rival = seen.get(slot);
    if (rival && (rival.text !== text || rival.key.toUpperCase() !== key.toUpperCase())) {
      throw new ConfigError(
        `${WHERE}: ${key} (${describeValue(text)}) sets the same option as ${rival.key}; keep one.`,
      );
    }
    seen.set(slot, { key, text });
    (variable.inCircuit ? circuit : policy)[variable.option] = valueOf(variable, text, key);
  }

  for (const [key, value] of entriesOf(readObject(env, 'env', WHERE), start)) {
    const name = key.slice(start.length).toUpperCase();
    try {
      if (!isUnset(value)) read(oneLine(key, 100), name, value);
    } catch (error) {
      if (!LENIENT.includes(meantBy(name) ?? name)) throw error;
      warn(`${(error as Error).message} It is ignored.`);
    }
  }
  if ('maxWait' in policy) policy[TAKES_MAX_WAIT] = true;
  // Like a preset's, these settings are no error where there is no circuit to use them.
  return Object.keys(circuit).length > 0
    ? { ...policy, circuit: markAsPreset(circuit, { ...circuit }) as never }
    : policy;
}

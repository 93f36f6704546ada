import { BUILT_IN_MECHANICS, type MethodCircuitOptions } from '../gates/circuit/options.js';
import { isObject } from '../checks.js';
import { markAsPreset } from './circuit-option.js';
import type { Policy } from './options.js';
import { maxRetryAfterOf, type Settings } from './settings.js';

/** Merged options, frozen, with durations in ms. An option with no value in force is left out. */
export type PolicyInForce = {
  readonly [K in Exclude<keyof Policy, 'retryFor' | 'extends' | 'circuit'>]?: NonNullable<Policy[K]>;
} & {
  /** Calls in all, or `Infinity`. */
  readonly attempts: number;
  /** In ms. */
  readonly within?: number;
  /** In ms. */
  readonly timeout?: number;
  /** In ms. */
  readonly idleTimeout?: number;
  /** In ms, or `false`. */
  readonly maxRetryAfter: number | false;
  /** The settings that `@CircuitMethod()` uses. */
  readonly circuit: { readonly [K in keyof MethodCircuitOptions]?: NonNullable<MethodCircuitOptions[K]> };
};

/** Settings keep these limits as `Infinity` when there is no limit, which as an option is shown by leaving it out. */
const TIME_LIMITS = ['within', 'timeout', 'idleTimeout', 'slowCall'];

/** Turns one setting back into an option's value, or into `undefined` if no value is in force. */
function toOption(key: string, value: unknown): unknown {
  // A list of one is shown as its item, and an empty list is left out.
  if (Array.isArray(value)) return value.length > 1 ? Object.freeze([...(value as unknown[])]) : value[0];
  // Schedules, filters and gates remember what the user gave.
  if (isObject(value) && Object.hasOwn(value, 'given')) return value.given;
  const isUnlimited = value === Infinity && TIME_LIMITS.includes(key);
  return isUnlimited ? undefined : value;
}

function toOptions(settings: object): object {
  const entries = Object.entries(settings).map(([key, value]) => [key, toOption(key, value)] as const);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

/** Turns settings back into options, which can be given to any function that takes a policy. */
export function inForce(settings: Settings, attempts: number): PolicyInForce {
  // Marked as a preset's, so that `retry()`, which takes no circuit settings, still accepts the result.
  const circuit = markAsPreset(toOptions({ ...BUILT_IN_MECHANICS, ...settings.circuit }));
  const options = toOptions({
    ...settings,
    attempts,
    circuit: Object.freeze(circuit),
    through: undefined,
    operatorOptions: undefined,
    // `maxWait` is an option only beside `adaptive`.
    maxWait: settings.adaptive ? settings.maxWait : undefined,
    maxRetryAfter: maxRetryAfterOf(settings),
  });
  return Object.freeze(options) as PolicyInForce;
}

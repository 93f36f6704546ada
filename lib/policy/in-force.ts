import { BUILT_IN_MECHANICS, type MethodCircuitOptions } from '../circuit/options.js';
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

const LIMITS = ['within', 'timeout', 'idleTimeout', 'slowCall'];

function shown(key: string, value: unknown): unknown {
  if (Array.isArray(value)) return value.length > 1 ? Object.freeze([...(value as unknown[])]) : value[0];
  if (isObject(value) && Object.hasOwn(value, 'given')) return value.given;
  return value === Infinity && LIMITS.includes(key) ? undefined : value;
}

function show(values: object): object {
  const entries = Object.entries(values).map(([key, value]) => [key, shown(key, value)] as const);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

/** Turns settings back into options, which can be given to any function that takes a policy. */
export function inForce(merged: Settings, attempts: number): PolicyInForce {
  const settings = {
    ...merged,
    through: undefined,
    maxWait: merged.adaptive && merged.maxWait,
    maxRetryAfter: maxRetryAfterOf(merged),
  };
  const circuit = markAsPreset(show({ ...BUILT_IN_MECHANICS, ...settings.circuit }));
  return Object.freeze(show({ ...settings, attempts, circuit: Object.freeze(circuit) })) as PolicyInForce;
}

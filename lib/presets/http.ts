import { readObject } from '../checks.js';
import { rate } from '../gates/circuit/trip.js';
import { isTransient, isTransientResponse } from '../classify/transient.js';
import { learningBudget } from '../gates/budget/learning-budget.js';
import { asSettings } from '../policy/circuit-option.js';
import { readLayer } from '../policy/layer.js';
import type { Policy } from '../policy/options.js';
import { NETWORK_CLIENT, overPreset } from './preset.js';
import type { ForArguments, WithArguments } from './typed-arguments.js';

/** The circuit settings of `httpPolicy()`. */
export interface HttpCircuit extends NonNullable<Policy['circuit']> {
  /** Exists only in the type, so that other settings do not fit where a `Circuit` is wanted. */
  readonly '~give new Circuit(settings), or use @CircuitMethod': never;
}

/**
 * What `httpPolicy()` and `adaptivePolicy()` return. The object can be given, or spread, wherever a policy is taken.
 */
export interface HttpPolicy<Args extends unknown[] = unknown[]>
  extends Omit<Policy, 'fallback'>, ForArguments<Args> {
  /** Circuit settings. Those of `httpPolicy()` apply only to `@CircuitMethod()` methods. */
  circuit: HttpCircuit;
}

/**
 * Ready options for a network client: `isTransient` judges errors and returned responses, in the retry
 * and in the circuit; a fresh retry budget, which spends more while retries are seen to help; a `timeout`
 * of 10 s; and a circuit that opens when 80% of the last 50 calls (at least 20) have failed. `options` lie
 * over these.
 *
 * @example
 * ```ts
 * const load = retriable(loadUser, httpPolicy({ timeout: '2s' }));
 * ```
 */
export function httpPolicy<Args extends unknown[] = unknown[]>(
  options?: WithArguments<Policy, NoInfer<Args>>,
): HttpPolicy<Args>;
/** The same, for a `key` or a `cost` whose parameters are annotated with other types. */
export function httpPolicy(options?: Policy): HttpPolicy;
export function httpPolicy(options: Policy = {}): HttpPolicy {
  // Read only to check them, so that a mistake is reported here and not where the policy is used.
  readLayer(readObject(options, 'options', 'httpPolicy()'), 'httpPolicy()', asSettings);
  const circuit = {
    failOn: isTransient,
    failOnResult: isTransientResponse,
    // A failures-in-a-row rule would turn a busy, partly failing service into a dead one.
    trip: rate({ threshold: 0.8, calls: 50, minimumCalls: 20 }),
  };
  const preset = { ...NETWORK_CLIENT, budget: learningBudget() };
  return overPreset(preset, circuit, options) as HttpPolicy;
}

import { readObject } from '../checks.js';
import { circuitFactory } from '../gates/circuit/factory.js';
import { readCircuitValues } from '../gates/circuit/options.js';
import { GATE } from '../gates/admission/option.js';
import { asSettings } from '../policy/circuit-option.js';
import { readLayer, type Layer } from '../policy/layer.js';
import type { Policy } from '../policy/options.js';
import type { Adaptive } from '../policy/settings.js';
import { readCap, type Duration } from '../time/duration.js';
import { adaptiveCircuit } from './adaptive-circuit.js';
import { AdaptiveBudget } from './adaptive-budget.js';
import { AdaptiveGate } from './adaptive-gate.js';
import type { HttpPolicy } from './http.js';
import { PolicyCircuits } from './own-circuits.js';
import { NETWORK_CLIENT, overPreset } from './preset.js';
import type { WithArguments } from './typed-arguments.js';

const WHERE = 'adaptivePolicy()';

/** What `adaptivePolicy()` takes: any policy option, and `maxWait`. */
export interface AdaptivePolicyOptions extends Policy {
  /**
   * A new call is refused with `ThrottledError` while the calls that wait would take longer than this, unless they
   * are 100 or fewer. `Infinity` suits a batch. Default: the `timeout`.
   */
  maxWait?: Duration | null | undefined;
}

/** The `adaptive` option. It brings a circuit to calls that have none, since that is where its state lives. */
class AdaptiveOption extends AdaptiveGate implements Adaptive {
  readonly attempts = 10;
  readonly circuitFactory = circuitFactory;
  readonly circuitDefaults = readCircuitValues(adaptiveCircuit, WHERE);
  readonly ownCircuits: PolicyCircuits;

  constructor(maxWait: number | undefined, layer: Layer) {
    super(maxWait);
    this.ownCircuits = new PolicyCircuits(this.circuitDefaults, layer);
  }
}

/**
 * Ready options for a network client that need no numbers. It finds out what the dependency can take, holds calls
 * back to that, retries only while retries help, and opens a circuit only when the dependency is dead. It judges
 * errors and responses as `httpPolicy()` does, with the same `timeout` of 10 s. `options` lie over these.
 *
 * Under `retry()` and `retriable()`, what it learns is kept in the object that it returns, so make that once.
 *
 * @example
 * ```ts
 * const load = retriable(loadUser, adaptivePolicy({ timeout: '2s', within: '6s' }));
 * ```
 */
export function adaptivePolicy<Args extends unknown[] = unknown[]>(
  options?: WithArguments<AdaptivePolicyOptions, NoInfer<Args>>,
): HttpPolicy<Args>;
/** The same, for a `key` or a `cost` whose parameters are annotated with other types. */
export function adaptivePolicy(options?: AdaptivePolicyOptions): HttpPolicy;
export function adaptivePolicy(options: AdaptivePolicyOptions = {}): HttpPolicy {
  const { maxWait, circuit, ...rest } = readObject(options, 'options', WHERE) as AdaptivePolicyOptions;
  // The policy cannot do without a circuit, so `null` clears nothing. The built-in circuit would open for a partly failing dependency.
  const given = { ...rest, circuit: circuit ?? undefined };
  const maxWaitInMs = maxWait == null ? undefined : readCap(maxWait, 'maxWait', WHERE);
  const adaptive = new AdaptiveOption(maxWaitInMs, readLayer(given, WHERE, asSettings));
  const ready = {
    ...NETWORK_CLIENT,
    budget: Object.freeze({ [GATE]: new AdaptiveBudget() }),
    adaptive: Object.freeze({ [GATE]: adaptive }),
  };
  return overPreset(ready as unknown as Policy, adaptiveCircuit, given) as HttpPolicy;
}

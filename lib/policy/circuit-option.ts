// `circuit` is a `Circuit` to run through in some places, and settings in others.
import { isObject, refuse } from '../checks.js';
import type { Breaker } from '../circuit/breaker.js';
import { readCircuitValues } from '../circuit/options.js';
import { BREAKER, UNUSED_IS_FINE } from './marks.js';
import type { CircuitReader } from './layer.js';

const isReadyMade = (circuit: unknown) => isObject(circuit) && UNUSED_IS_FINE in circuit;

/** For `@RetryDefaults`, `configure` and `definePolicy`. */
export const asSettings: CircuitReader = (value, where) => {
  if (isObject(value) && BREAKER in value) {
    refuse(
      value,
      'circuit',
      where,
      'it takes settings here; share a circuit by { name }, or give it to @Retriable',
    );
  }
  return { circuit: readCircuitValues(value, where) };
};

/** For `retry` and `retriable`, where no `@CircuitMethod` can use settings. */
export const asCircuit: CircuitReader = (value, where, extended) => {
  if (value === null || extended || isReadyMade(value)) return {};
  if (isObject(value) && BREAKER in value) return { through: value[BREAKER] as Breaker };
  return refuse(value, 'circuit', where, 'give new Circuit(settings), or put the settings in @CircuitMethod');
};

/** For `@Retriable`, whose `extends` may bring settings for a `@CircuitMethod`, unless the policy is ready-made. */
export function asCircuitOverSettings(policy: unknown): CircuitReader {
  if (isObject(policy) && isReadyMade(policy.circuit)) return asCircuit;
  return (value, where, extended) => (extended ? asSettings : asCircuit)(value, where, extended);
}

/** For `explain`, which says nothing of circuits. */
export const asUnused: CircuitReader = () => ({});

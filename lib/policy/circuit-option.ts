// `circuit` is a `Circuit` to run through in some places, and settings in others.
import { hiddenIn, isObject, refuse } from '../checks.js';
import { readCircuitValues } from '../circuit/options.js';
import { gateIn } from '../gate/option.js';
import type { CircuitReader, Layer } from './layer.js';
import { namedLayers } from './registry.js';

/**
 * On the circuit settings of a preset, which may be given where settings have no use. It holds the settings
 * that the user gave to the preset. Global, so that two copies of the package agree.
 */
const PRESET = Symbol.for('steadycall.ready');

export function markAsPreset<T extends object>(circuit: T, usersOwn: object = {}): T {
  return Object.defineProperty(circuit, PRESET, { value: usersOwn, configurable: true });
}

/** What the user gave to the preset that made `circuit`, if one did. */
export function givenToPreset(circuit: unknown): object | undefined {
  return hiddenIn(circuit, PRESET) as object | undefined;
}

/** For `@RetryDefaults`, `configure` and `definePolicy`. */
export const asSettings: CircuitReader = (value, where) => {
  if (gateIn(value, 'circuit')) {
    refuse(
      value,
      'circuit',
      where,
      'it takes settings here; share a circuit by { name }, or give it to @Retriable',
    );
  }
  return { circuit: readCircuitValues(value, where) };
};

/** For `retry` and `retriable`, where only `adaptivePolicy()` can use settings. */
export const asCircuit: CircuitReader = (value, where, extended) => {
  const through = gateIn(value, 'circuit');
  if (through) return { through };
  if (value === null || extended || givenToPreset(value)) return {};
  return refuse(value, 'circuit', where, 'give new Circuit(settings), or put the settings in @CircuitMethod');
};

/** Adds the circuit settings that the user wrote in `layer`, and in what it extends, to `weaker` ones. */
export function addCircuitSettings(weaker: readonly object[], layer: Layer | undefined): readonly object[] {
  let all = weaker;
  for (const base of layer?.bases ?? [])
    all = addCircuitSettings(all, typeof base === 'string' ? namedLayers.get(base) : base);
  const given = layer?.givenCircuit;
  if (given === null) return [];
  if (!isObject(given) || gateIn(given, 'circuit')) return all;
  const own = givenToPreset(given) ?? given;
  return Object.keys(own).length > 0 ? [...all, own] : all;
}

/** For `@Retriable`, where a preset or `extends` may bring settings for a `@CircuitMethod`. */
export function asCircuitOverSettings(policy: unknown): CircuitReader {
  const isPreset = isObject(policy) && givenToPreset(policy.circuit) !== undefined;
  return (value, where, extended) => (isPreset || extended ? asSettings : asCircuit)(value, where, extended);
}

/** For `explain`, which says nothing of circuits. */
export const asUnused: CircuitReader = () => ({});

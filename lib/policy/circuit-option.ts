// The `circuit` option is a `Circuit` to run through in some places, and circuit settings in others.
import { hiddenIn, isObject, refuse } from '../checks.js';
import { readCircuitValues } from '../gates/circuit/options.js';
import { gateIn } from '../gates/admission/option.js';
import type { CircuitReader, Layer } from './layer.js';
import { layerOf } from './registry.js';

/**
 * Marks the circuit settings of a preset such as `httpPolicy()`. Marked settings are no error where no circuit can use
 * them, since the user did not write them. The mark's value is the part that the user did give to the preset.
 * Global, so that two copies of the package agree.
 */
const PRESET = Symbol.for('steadycall.ready');

export function markAsPreset<T extends object>(circuit: T, usersOwn: object = {}): T {
  return Object.defineProperty(circuit, PRESET, { value: usersOwn, configurable: true });
}

/** The settings that the user gave to the preset that made `circuit`, or `undefined` if no preset made `circuit`. */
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
  // A preset or an extended policy may also serve a `@CircuitMethod`, so its settings are no mistake here.
  if (value === null || extended || givenToPreset(value)) return {};
  return refuse(value, 'circuit', where, 'give new Circuit(settings), or put the settings in @CircuitMethod');
};

/**
 * Returns the `weaker` circuit settings, followed by those that the user wrote in `layer` and in what `layer` extends.
 */
export function addCircuitSettings(weaker: readonly object[], layer: Layer | undefined): readonly object[] {
  if (layer === undefined) return weaker;
  let inherited = weaker;
  for (const base of layer.bases) inherited = addCircuitSettings(inherited, layerOf(base));

  const given = layer.givenCircuit;
  if (given === null) return [];
  const isSettings = isObject(given) && !gateIn(given, 'circuit');
  if (!isSettings) return inherited;
  const usersOwn = givenToPreset(given) ?? given;
  return Object.keys(usersOwn).length > 0 ? [...inherited, usersOwn] : inherited;
}

/**
 * For `@Retriable`, which takes a `Circuit`, but where a preset or `extends` may bring settings for a `@CircuitMethod`.
 */
export function asCircuitOverSettings(policy: unknown): CircuitReader {
  const isPreset = isObject(policy) && givenToPreset(policy.circuit) !== undefined;
  return (value, where, extended) => {
    const read = isPreset || extended ? asSettings : asCircuit;
    return read(value, where, extended);
  };
}

/** For options whose `circuit` is never used, such as those of `explain`. */
export const asUnused: CircuitReader = () => ({});

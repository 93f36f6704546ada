// Which circuit a method's options choose, and what those options ask of that circuit.
import { matchersIn } from '../gates/circuit/judge.js';
import type { CircuitValues } from '../gates/circuit/options.js';
import type { Declaration } from '../gates/circuit/settings.js';
import type { Layer } from '../policy/layer.js';
import { merge, processSettings } from '../policy/merge.js';
import { BUILT_IN } from '../policy/settings.js';
import { classDefaults } from './classes.js';
import type { Defaults } from './defaults.js';
import type { GuardedMethod } from './guarded-method.js';

/** Who shares a circuit: those whom the `scope` option names, or all who give the circuit's name. */
export type Scope = 'method' | 'instance' | 'class' | `name ${string}`;

/** The circuit settings that `layers` come to. */
export const circuitIn = (layers: readonly Layer[]) => merge(BUILT_IN, layers).circuit;

/** `merged` holds the settings of all layers, and `own` only those that the method's decorators give. */
function scopeOf(merged: CircuitValues, own: CircuitValues): Scope {
  if (merged.name !== undefined) return `name ${merged.name}`;
  const needsOwnCircuit = 'trip' in own || 'resetAfter' in own || 'probes' in own || own.key !== undefined;
  return merged.scope ?? (needsOwnCircuit ? 'method' : 'instance');
}

/** What `method` asks of its circuit on one class or instance, sorted by the levels of `circuit/settings.ts`. */
export function declarationOf(method: GuardedMethod, defaults: Defaults): Declaration & { scope: Scope } {
  const underMethod = merge(processSettings(), defaults.layers);
  const settings = merge(underMethod, method.layers);
  const own = circuitIn(method.layers.map((layer) => layer.withoutPreset ?? layer));
  const isNamed = settings.circuit.name !== undefined;
  const isNamedByDefaults = isNamed && !('name' in own);
  const classLevel = isNamedByDefaults ? 'naming class' : 'class';
  return {
    scope: scopeOf(settings.circuit, own),
    where: method.labelOn(defaults),
    values: {
      method: own,
      instance: circuitIn(defaults.instanceLayers),
      [classLevel]: circuitIn(classDefaults(defaults.prototype)),
      preset: circuitIn(method.layers),
      process: { ...settings.adaptive?.gate.circuitDefaults, ...processSettings().circuit },
    },
    // A named circuit has other users, so one class's matchers must not become the circuit's.
    matchers: isNamed ? undefined : matchersIn(underMethod.circuit),
    listeners: settings.circuit.onStateChange,
    log: settings,
  };
}

/** The declarations of those `methods` that use the circuit of `scope`, on one class or instance. */
export function declarationsAt(
  scope: Scope,
  defaults: Defaults,
  methods: Iterable<GuardedMethod>,
): Declaration[] {
  return [...methods].flatMap((method) => {
    try {
      const declaration = declarationOf(method, defaults);
      return declaration.scope === scope ? declaration : [];
    } catch {
      // The method extends a policy that is not defined yet, which the method's own calls will report.
      return [];
    }
  });
}

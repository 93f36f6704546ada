// Which circuit a method's options choose, and what those options ask of that circuit.
import type { Digest } from '../gates/circuit/digest.js';
import type { CircuitFactory } from '../gates/circuit/factory.js';
import { matchersIn } from '../gates/circuit/judge.js';
import type { CircuitValues } from '../gates/circuit/options.js';
import type { Declaration } from '../gates/circuit/settings.js';
import type { Layer } from '../policy/layer.js';
import { merge, processSettings } from '../policy/merge.js';
import { BUILT_IN } from '../policy/settings.js';
import { revision } from '../revision.js';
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
    logs: [settings],
  };
}

/** How far the methods of a class have been gone through, on that class or on one configured instance. */
interface Progress {
  count: number;
  readonly digests: Map<Scope, Digest>;
}

/** Methods that are known to have a circuit. Each method's declaration is worked out once, until options change. */
export class CircuitMethods {
  private readonly known = new Set<GuardedMethod>();
  private readonly inOrder: GuardedMethod[] = [];
  /** For each class that declares some of the methods, the revision at which its methods were last looked at. */
  private readonly siblingsSeenAt = new WeakMap<object, number>();

  constructor(private readonly factory: CircuitFactory) {}

  add(method: GuardedMethod): this {
    if (!this.known.has(method)) this.inOrder.push(method);
    this.known.add(method);
    return this;
  }

  /** Adds the methods with `@CircuitMethod` that were declared in the same class as `method`. */
  addSiblingsOf({ siblings }: GuardedMethod): void {
    if (this.siblingsSeenAt.get(siblings) === revision) return;
    this.siblingsSeenAt.set(siblings, revision);
    for (const sibling of siblings.values()) {
      if (sibling.circuitLookup) this.add(sibling);
    }
  }

  /** What those of the methods that use the circuit of `scope` ask of it, on one class or instance. */
  declarationsAt(scope: Scope, defaults: Defaults): Declaration[] {
    const progress = defaults.memoize(this);
    for (const method of this.inOrder.slice(progress.count)) this.digest(method, defaults, progress);
    progress.count = this.inOrder.length;
    return progress.digests.get(scope)?.declarations ?? [];
  }

  /** For `Defaults.memoize()`, which starts afresh whenever options change. */
  resolve(): Progress {
    return { count: 0, digests: new Map() };
  }

  private digest(method: GuardedMethod, defaults: Defaults, { digests }: Progress): void {
    let declaration;
    try {
      declaration = declarationOf(method, defaults);
    } catch {
      // The method extends a policy that is not defined yet, which the method's own calls will report.
      return;
    }
    const digest = digests.get(declaration.scope) ?? new this.factory.Digest();
    digests.set(declaration.scope, digest);
    digest.add(declaration);
  }
}

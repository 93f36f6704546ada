// A common circuit is one that all the instances of a class share: by `scope: 'class'`, or by name.
// This file passes the settings of a class, and of each configured instance, on to such a circuit.
import type { CircuitFactory } from '../gates/circuit/factory.js';
import type { CircuitGroup } from '../gates/circuit/group.js';
import { MECHANICS, shortLived, type Declaration } from '../gates/circuit/settings.js';
import type { Layer } from '../policy/layer.js';
import { CircuitMethods, circuitIn, declarationOf, type Scope } from './circuit-declaration.js';
import { defaultsOfClass, type Defaults } from './defaults.js';
import type { GuardedMethod } from './guarded-method.js';

/** What the instances of one class have in common. */
interface ClassCircuits {
  /** The class's methods that are known so far to have a circuit. */
  readonly methods: CircuitMethods;
  /** The circuit of `scope: 'class'`. */
  group?: CircuitGroup;
  /**
   * For each common circuit, the instance that was configured last. Its listeners and logger stand for all instances.
   */
  readonly latest: WeakMap<CircuitGroup, Defaults>;
}

const circuitsByClass = new WeakMap<object, ClassCircuits>();

/** The methods that have been met on a class. From then on the class declares their listeners. */
export const declaredByClass = new WeakSet<GuardedMethod>();

/** The common circuits to which each configured instance has passed its settings. */
const joinedGroups = new WeakMap<Defaults, Set<CircuitGroup>>();

/** Notes that `method` has a circuit on the class of `defaults`, and returns the record of that class. */
export function registerMethod(
  factory: CircuitFactory,
  { prototype }: Defaults,
  method: GuardedMethod,
): ClassCircuits {
  const ofClass: ClassCircuits = circuitsByClass.get(prototype) ?? {
    methods: new CircuitMethods(factory),
    latest: new WeakMap(),
  };
  circuitsByClass.set(prototype, ofClass);
  ofClass.methods.add(method);
  // Siblings count too, so that the settings do not depend on which method is called first.
  ofClass.methods.addSiblingsOf(method);
  declaredByClass.add(method);
  if (shortLived.has(prototype)) shortLived.add(ofClass);
  return ofClass;
}

/** The circuit of `scope`, or `undefined` if each instance has its own. */
export function commonGroup(
  factory: CircuitFactory,
  scope: Scope,
  defaults: Defaults,
  ofClass: ClassCircuits,
): CircuitGroup | undefined {
  if (scope.startsWith('name ')) return factory.namedGroup(scope.slice('name '.length));
  if (scope !== 'class') return undefined;
  ofClass.group ??= new factory.CircuitGroup(new factory.SharedSettings(defaults.className));
  return ofClass.group;
}

/**
 * What a class asks of a common circuit. The latest configured instance speaks for the class while it uses the circuit.
 */
export function classDeclarations(
  scope: Scope,
  group: CircuitGroup,
  prototype: object,
  ofClass: ClassCircuits,
): Declaration[] {
  const latest = ofClass.latest.get(group);
  const ofLatest = latest ? ofClass.methods.declarationsAt(scope, latest) : [];
  if (ofLatest.length === 0) return ofClass.methods.declarationsAt(scope, defaultsOfClass(prototype));
  // The instance level is left out here. `passOnDefaults` declares that level key by key, in the order of setting.
  return ofLatest.map((declaration) => ({
    ...declaration,
    values: { ...declaration.values, instance: undefined },
  }));
}

/** Whether `defaults` are those of a configured instance that has not yet passed its settings to `group`. */
export function hasYetToJoin(defaults: Defaults, group: CircuitGroup): boolean {
  return defaults.instanceLayers.length > 0 && !joinedGroups.get(defaults)?.has(group);
}

/**
 * Passes the defaults of a class or an instance on to the circuit of `method`, if that is a common circuit.
 * An instance passes on only `newLayer`, unless the instance is new to the circuit and must pass on all its layers.
 */
export function passOnDefaults(
  factory: CircuitFactory,
  method: GuardedMethod,
  defaults: Defaults,
  newLayer?: Layer,
): void {
  const { scope } = declarationOf(method, defaults);
  const ofClass = registerMethod(factory, defaults, method);
  const group = commonGroup(factory, scope, defaults, ofClass);
  const joined = joinedGroups.get(defaults) ?? new Set();
  // If the instance has just left a circuit, the instance's settings must stop counting there.
  for (const earlier of joined) earlier.settings.refresh();
  if (group === undefined) return;

  const layers = newLayer && joined.has(group) ? [newLayer] : defaults.instanceLayers;
  const values = circuitIn(layers);
  joined.add(group);
  joinedGroups.set(defaults, joined);
  const isConfiguredInstance = defaults.instanceLayers.length > 0;
  if (isConfiguredInstance) ofClass.latest.set(group, defaults);

  // All instances declare a key as the same user, so the latest instance to set the key replaces the earlier ones.
  for (const key of MECHANICS) {
    if (!(key in values)) continue;
    const onlyThisKey = ({ where, values: byLevel }: Declaration) => ({
      where,
      values: { instance: { [key]: byLevel?.instance?.[key] } },
    });
    group.settings.declare(`instance ${key}`, () =>
      ofClass.methods.declarationsAt(scope, defaults).map(onlyThisKey),
    );
  }

  // Listeners hear from now on. The class's other settings wait for its first call, since there may never be a call.
  const onlyListeners = ({ where, listeners }: Declaration) => ({ where, listeners });
  group.settings.declare(ofClass, () =>
    classDeclarations(scope, group, defaults.prototype, ofClass).map(onlyListeners),
  );
}

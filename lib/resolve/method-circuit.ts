// Which circuit a `@CircuitMethod` runs through, and what the method declares for it.
import { circuitFactory, type CircuitFactory } from '../circuit/factory.js';
import type { CircuitGate } from '../circuit/gate.js';
import { keyedBreaker, namedGroup, type CircuitGroup } from '../circuit/group.js';
import { matchersIn } from '../circuit/judge.js';
import type { CircuitValues } from '../circuit/options.js';
import { MECHANICS, shortLived, type Declaration, type SharedSettings } from '../circuit/settings.js';
import { refuseUnnamedStore } from '../circuit/store.js';
import { ConfigError } from '../errors.js';
import type { Layer } from '../policy/layer.js';
import { merge, processSettings } from '../policy/merge.js';
import { deferred } from '../policy/registry.js';
import { BUILT_IN, type Settings } from '../policy/settings.js';
import { classDefaults } from './classes.js';
import { defaultsOfClass, type Defaults } from './defaults.js';
import type { CircuitLookup, GuardedMethod, MethodCircuit } from './guarded-method.js';
import { createState, type InstanceState } from './instance-state.js';

/** Who shares a circuit: as the `scope` option says, or all who give its name. */
type Scope = 'method' | 'instance' | 'class' | `name ${string}`;

const circuitIn = (layers: readonly Layer[]) => merge(BUILT_IN, layers).circuit;

function declarationOf(method: GuardedMethod, defaults: Defaults): Declaration & { scope: Scope } {
  const base = merge(processSettings(), defaults.layers);
  const all = merge(base, method.layers);
  const { name, scope, onStateChange } = all.circuit;
  const own = circuitIn(method.layers.map((layer) => layer.withoutPreset ?? layer));
  const ofClass = circuitIn(classDefaults(defaults.prototype));
  const bringsOwn = 'trip' in own || 'resetAfter' in own || 'probes' in own || own.key !== undefined;
  return {
    scope: name === undefined ? (scope ?? (bringsOwn ? 'method' : 'instance')) : `name ${name}`,
    where: method.labelOn(defaults),
    values: {
      method: own,
      instance: circuitIn(defaults.instanceLayers),
      [name === undefined || 'name' in own ? 'class' : 'naming class']: ofClass,
      preset: circuitIn(method.layers),
      process: { ...all.adaptive?.gate.circuitDefaults, ...processSettings().circuit },
    },
    matchers: name === undefined ? matchersIn(base.circuit) : undefined,
    listeners: onStateChange,
    log: all,
  };
}

/** The declarations of those `methods` that use the circuit of `scope`, on one class or instance. */
function declarationsAt(scope: Scope, defaults: Defaults, methods: Iterable<GuardedMethod>): Declaration[] {
  return [...methods].flatMap((method) => {
    try {
      const declaration = declarationOf(method, defaults);
      return declaration.scope === scope ? declaration : [];
    } catch {
      return []; // It extends a policy that is not defined yet, which its own calls will report.
    }
  });
}

/** What the instances of one class have in common. */
interface ClassCircuits {
  /** Its circuit methods, as far as they have been met. */
  readonly methods: Set<GuardedMethod>;
  /** The circuit of `scope: 'class'`. */
  group?: CircuitGroup;
  /** For each circuit that they share, the one that was configured last. Its listeners and logger stand for all. */
  readonly latest: WeakMap<CircuitGroup, Defaults>;
}

const classes = new WeakMap<object, ClassCircuits>();

/** The methods whose listeners their class declares. */
const classKnown = new WeakSet<GuardedMethod>();

// Siblings count too, so that the settings do not depend on which method is called first.
function circuitsOfClass({ prototype }: Defaults, method: GuardedMethod): ClassCircuits {
  const known: ClassCircuits = classes.get(prototype) ?? { methods: new Set(), latest: new WeakMap() };
  for (const sibling of [method, ...method.siblings.values()])
    if (sibling === method || sibling.circuitLookup) known.methods.add(sibling);
  classes.set(prototype, known);
  classKnown.add(method);
  if (shortLived.has(prototype)) shortLived.add(known);
  return known;
}

/** The circuit of `scope`, if all instances share it. */
function commonGroup(
  factory: CircuitFactory,
  scope: Scope,
  defaults: Defaults,
  ofClass: ClassCircuits,
): CircuitGroup | undefined {
  if (scope === 'class')
    return (ofClass.group ??= new factory.CircuitGroup(new factory.SharedSettings(defaults.className)));
  return scope.startsWith('name ') ? factory.namedGroup(scope.slice('name '.length)) : undefined;
}

/** What a class asks of a common circuit, through its latest configured instance while that still uses it. */
function classDeclarations(scope: Scope, group: CircuitGroup, prototype: object, ofClass: ClassCircuits) {
  const latest = ofClass.latest.get(group);
  const declarations = latest ? declarationsAt(scope, latest, ofClass.methods) : [];
  if (declarations.length === 0) return declarationsAt(scope, defaultsOfClass(prototype), ofClass.methods);
  // What instances set is declared key by key, in the order in which it was set.
  return declarations.map((one) => ({ ...one, values: { ...one.values, instance: undefined } }));
}

export function findCircuit(
  factory: CircuitFactory,
  method: GuardedMethod,
  defaults: Defaults,
  given: Settings,
): MethodCircuit {
  const { through, adaptive } = given;
  const circuit = { ...adaptive?.gate.circuitDefaults, ...given.circuit };
  const declaration = declarationOf(method, defaults);
  const { scope, where } = declaration;
  if (through)
    throw new ConfigError(`${where}: it has both @CircuitMethod and a circuit in @Retriable; keep one.`);
  if (circuit.store && circuit.name === undefined) refuseUnnamedStore(where);
  if (scope === 'method') {
    const settings = new factory.SharedSettings(where).declare(method, () =>
      declarationsAt(scope, defaults, [method]),
    );
    return new FoundCircuit(factory, circuit, settings, undefined, method);
  }

  const { prototype, className } = defaults;
  const ofClass = circuitsOfClass(defaults, method);
  const common = commonGroup(factory, scope, defaults, ofClass);
  if (common === undefined) {
    const settings = (defaults.circuitSettings ??= new factory.SharedSettings(className));
    return new FoundCircuit(
      factory,
      circuit,
      settings.declare(prototype, () => declarationsAt(scope, defaults, ofClass.methods)),
    );
  }
  // An instance may have come to this circuit by a change elsewhere, such as to a named policy.
  if (defaults.instanceLayers.length > 0 && !joined.get(defaults)?.has(common))
    writeThrough(factory, method, defaults);
  common.settings.declare(prototype, () => classDeclarations(scope, common, prototype, ofClass));
  return new FoundCircuit(factory, circuit, common.settings, common);
}

/** The common circuits that each configured instance has written to. */
const joined = new WeakMap<Defaults, Set<CircuitGroup>>();

/** Passes what `configure(instance)` has set on to a common circuit: `layer`, or all of it if the instance is new there. */
function writeThrough(
  factory: CircuitFactory,
  method: GuardedMethod,
  defaults: Defaults,
  layer?: Layer,
): void {
  const { scope } = declarationOf(method, defaults);
  const ofClass = circuitsOfClass(defaults, method);
  const group = commonGroup(factory, scope, defaults, ofClass);
  const groups = joined.get(defaults) ?? new Set();
  // What it gave to a circuit that it has left no longer counts there.
  for (const earlier of groups) earlier.settings.refresh();
  if (group === undefined) return;

  const values = circuitIn(layer && groups.has(group) ? [layer] : defaults.instanceLayers);
  joined.set(defaults, groups.add(group));
  if (defaults.instanceLayers.length > 0) ofClass.latest.set(group, defaults);
  for (const key of MECHANICS.filter((one) => one in values)) {
    group.settings.declare(`instance ${key}`, () =>
      declarationsAt(scope, defaults, ofClass.methods).map(({ where, values: all }) => ({
        where,
        values: { instance: { [key]: all?.instance?.[key] } },
      })),
    );
  }
  // Listeners hear from now on. The class's other settings wait for its first call, since it may never make one.
  group.settings.declare(ofClass, () =>
    classDeclarations(scope, group, defaults.prototype, ofClass).map(({ where, listeners }) => ({
      where,
      listeners,
    })),
  );
}

function update(method: GuardedMethod, defaults: Defaults, layer: Layer): void {
  try {
    writeThrough(circuitFactory, method, defaults, layer);
  } catch {
    // A policy is not defined yet. The method's calls report that, and a class tries again when one is.
    if (defaults.instanceLayers.length === 0) deferred.add(() => update(method, defaults, layer));
  }
}

class FoundCircuit implements MethodCircuit {
  readonly isKeyed: boolean;
  private readonly matchers;
  private readonly key;

  constructor(
    private readonly factory: CircuitFactory,
    values: CircuitValues,
    private readonly settings: SharedSettings,
    readonly common?: CircuitGroup,
    /** Set if the method does not share its instance's circuit. */
    private readonly ownedBy?: GuardedMethod,
  ) {
    this.matchers = matchersIn(values);
    this.key = values.key;
    this.isKeyed = values.key !== undefined;
  }

  gateFor(owner: object, state: InstanceState | undefined, args: unknown[]): CircuitGate {
    const group = this.groupFor(owner, state);
    const breaker = this.key ? keyedBreaker(group, this.key.apply(owner, args)) : group.breaker();
    return new this.factory.CircuitGate(breaker, this.matchers);
  }

  groupFor(owner: object, known: InstanceState | undefined): CircuitGroup {
    const { settings, common, ownedBy } = this;
    if (common !== undefined) return common;
    const state = known ?? createState(owner);
    let group = ownedBy === undefined ? state.sharedCircuit : state.ownCircuits?.get(ownedBy);
    if (group === undefined) {
      group = new this.factory.CircuitGroup(settings);
      if (ownedBy) (state.ownCircuits ??= new Map()).set(ownedBy, group);
      else state.sharedCircuit = group;
    }
    // New settings leave the state as it is.
    if (group.settings !== settings) group.settings = settings;
    return group;
  }
}

export const circuitLookup: CircuitLookup = {
  find: (...where) => findCircuit(circuitFactory, ...where),
  update,
};

/** Gives a method a circuit. `values` are the settings of its `@CircuitMethod`. */
export function useCircuit(method: GuardedMethod, values: CircuitValues, where: string): void {
  method.circuitLookup = circuitLookup;
  if (values.name === undefined) return;
  // A conflict shows now, and `getCircuit` has these settings and listeners before any call has been made.
  const { settings } = namedGroup(values.name);
  settings.declareFixed(values, where);
  settings.declare(method, () => {
    if (classKnown.has(method)) return [];
    const { onStateChange } = merge(processSettings(), [
      { where, bases: [], values: { circuit: values } },
    ]).circuit;
    return [{ where, listeners: onStateChange }];
  });
}

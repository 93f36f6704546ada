// Finds the circuit that a method runs through, under `@CircuitMethod` or `adaptivePolicy()`.
import type { AnyFunction } from '../checks.js';
import { circuitFactory, type CircuitFactory } from '../gates/circuit/factory.js';
import type { CircuitGate } from '../gates/circuit/gate.js';
import { keyedBreaker, namedGroup, type CircuitGroup } from '../gates/circuit/group.js';
import { matchersIn } from '../gates/circuit/judge.js';
import type { CircuitValues } from '../gates/circuit/options.js';
import type { SharedSettings } from '../gates/circuit/settings.js';
import { refuseUnnamedStore } from '../gates/circuit/store.js';
import { ConfigError } from '../errors.js';
import { warnOnce } from '../observe/safely.js';
import type { Layer } from '../policy/layer.js';
import { mergeCircuits, processSettings } from '../policy/merge.js';
import { deferred } from '../policy/registry.js';
import type { Settings } from '../policy/settings.js';
import { CircuitMethods, circuitIn, declarationOf } from './circuit-declaration.js';
import {
  classDeclarations,
  commonGroup,
  declaredByClass,
  hasYetToJoin,
  passOnDefaults,
  registerMethod,
} from './common-circuit.js';
import type { Defaults } from './defaults.js';
import type { CircuitLookup, GuardedMethod, MethodCircuit } from './guarded-method.js';
import { createState, type InstanceState } from './instance-state.js';

/** Finds the circuit of `method` on one class or instance, and declares the method's settings to that circuit. */
export function findCircuit(
  factory: CircuitFactory,
  method: GuardedMethod,
  defaults: Defaults,
  given: Settings,
): MethodCircuit {
  const { through, adaptive } = given;
  const values = { ...adaptive?.gate.circuitDefaults, ...given.circuit };
  const { scope, where } = declarationOf(method, defaults);
  if (through) {
    throw new ConfigError(`${where}: it has both @CircuitMethod and a circuit in @Retriable; keep one.`);
  }
  if (values.store && values.name === undefined) refuseUnnamedStore(where);
  if (method.kind === 'stream') warnIfJudgingItems(method, where);

  // A circuit for this method alone, on each instance.
  if (scope === 'method') {
    const settings = new factory.SharedSettings(where);
    const onlyMethod = new CircuitMethods(factory).add(method);
    settings.declare(method, () => onlyMethod.declarationsAt(scope, defaults));
    return new FoundCircuit(factory, values, settings, undefined, method);
  }

  const { prototype, className } = defaults;
  const ofClass = registerMethod(factory, defaults, method);
  const common = commonGroup(factory, scope, defaults, ofClass);

  // A circuit for each instance, which the instance's methods share.
  if (common === undefined) {
    defaults.circuitSettings ??= new factory.SharedSettings(className);
    const settings = defaults.circuitSettings;
    settings.declare(prototype, () => ofClass.methods.declarationsAt(scope, defaults));
    return new FoundCircuit(factory, values, settings);
  }

  // A circuit for all instances. An instance may be new to it through a change elsewhere, such as to a named policy.
  if (hasYetToJoin(defaults, common)) passOnDefaults(factory, method, defaults);
  common.settings.declare(prototype, () => classDeclarations(scope, common, prototype, ofClass));
  return new FoundCircuit(factory, values, common.settings, common);
}

function warnIfJudgingItems(method: GuardedMethod, where: string): void {
  const { failOnResult } = circuitIn(method.layers.map((layer) => layer.withoutPreset ?? layer));
  if (failOnResult === undefined) return;
  warnOnce(
    method,
    where,
    'is a generator, whose items failOnResult does not see; throw before the first yield.',
  );
}

class FoundCircuit implements MethodCircuit {
  readonly isKeyed: boolean;
  private readonly matchers;
  private readonly key;

  constructor(
    private readonly factory: CircuitFactory,
    values: CircuitValues,
    private readonly settings: SharedSettings,
    /** Set if all instances share the circuit. */
    readonly common?: CircuitGroup,
    /** Set if this method has the circuit to itself. */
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

  groupFor(owner: object, knownState: InstanceState | undefined): CircuitGroup {
    const { settings, common, ownedBy } = this;
    if (common !== undefined) return common;
    const state = knownState ?? createState(owner);
    let group = ownedBy === undefined ? state.sharedCircuit : state.ownCircuits?.get(ownedBy);
    if (group === undefined) {
      group = new this.factory.CircuitGroup(settings);
      if (ownedBy === undefined) {
        state.sharedCircuit = group;
      } else {
        state.ownCircuits ??= new Map();
        state.ownCircuits.set(ownedBy, group);
      }
    }
    // After `configure()` the circuit takes the new settings, and keeps its state.
    if (group.settings !== settings) group.settings = settings;
    return group;
  }
}

function update(method: GuardedMethod, defaults: Defaults, layer: Layer): void {
  try {
    passOnDefaults(circuitFactory, method, defaults, layer);
  } catch {
    // A policy is not defined yet, which the method's calls will report. A class tries again when the next policy is
    // defined. An instance catches up at its next call, in `findCircuit`.
    const isClass = defaults.instanceLayers.length === 0;
    if (isClass) deferred.add(() => update(method, defaults, layer));
  }
}

export const circuitLookup: CircuitLookup = {
  find: (method, defaults, settings) => findCircuit(circuitFactory, method, defaults, settings),
  update,
};

/** For each class, and each circuit name in it: the settings of every `@CircuitMethod` that gives the name. */
const namingMethods = new WeakMap<object, Map<string, Map<GuardedMethod, CircuitValues>>>();

/** Gives a method a circuit. `values` are the settings of the method's `@CircuitMethod`. */
export function useCircuit(method: GuardedMethod, values: CircuitValues, where: string): void {
  method.circuitLookup = circuitLookup;
  const { name } = values;
  if (name === undefined) return;
  const { siblings } = method;
  const byName = namingMethods.get(siblings) ?? new Map<string, Map<GuardedMethod, CircuitValues>>();
  const methods = byName.get(name) ?? new Map<GuardedMethod, CircuitValues>();
  namingMethods.set(siblings, byName);
  byName.set(name, methods);
  methods.set(method, values);

  // Declared now, so that a conflict shows early, and `getCircuit` has the settings and listeners before any call.
  const { settings } = namedGroup(name);
  settings.declareFixed(values, where);
  // The circuit asks again after every decorator, so the class need declare only once.
  if (!settings.isDeclaredBy(siblings))
    settings.declare(siblings, () => [{ where, listeners: earlyListeners(methods) }]);
}

/** The listeners of those methods whose class does not declare them yet. */
function earlyListeners(methods: ReadonlyMap<GuardedMethod, CircuitValues>): AnyFunction[] {
  const ofProcess = { onStateChange: processSettings().circuit.onStateChange };
  const listeners: AnyFunction[] = [];
  for (const [method, values] of methods) {
    if (declaredByClass.has(method)) continue;
    const merged = 'onStateChange' in values ? mergeCircuits(ofProcess, values) : ofProcess;
    listeners.push(...(merged.onStateChange ?? []));
  }
  return listeners;
}

import { hiddenIn, type AnyFunction } from '../checks.js';
import type { CircuitFactory } from '../gates/circuit/factory.js';
import type { CircuitGroup } from '../gates/circuit/group.js';
import type { Gate } from '../gates/admission/gate.js';
import { Call, type Invocation } from '../interceptor/call.js';
import { outerAttempt } from '../interceptor/current-attempt.js';
import { addCircuitSettings } from '../policy/circuit-option.js';
import { forcing } from '../policy/forced.js';
import type { Layer } from '../policy/layer.js';
import { merge, processSettings } from '../policy/merge.js';
import { takeOverrides } from '../policy/overrides.js';
import { Plan, type Target } from '../policy/plan.js';
import type { Settings } from '../policy/settings.js';
import { driveGenerator } from '../results/generator.js';
import { ResultHistory, type TargetWithHistory } from '../results/history.js';
import { beginnerFor } from '../results/lazy.js';
import { runPromise } from '../results/promise.js';
import { withoutMembers } from '../results/result.js';
import { runUndeclared } from '../results/undeclared.js';
import { revision } from '../revision.js';
import { lineageOf, prototypeOf } from './classes.js';
import { defaultsOfClass, type Defaults } from './defaults.js';
import { peekState, type InstanceState } from './instance-state.js';
import { warnOfUnusedOptions } from './unused-options.js';

/** Where the circuits of a `@CircuitMethod` are. */
export interface MethodCircuit {
  /** Set if all instances share the circuits. */
  readonly common?: CircuitGroup | undefined;
  readonly isKeyed: boolean;
  groupFor(owner: object, state: InstanceState | undefined): CircuitGroup;
  gateFor(owner: object, state: InstanceState | undefined, args: unknown[]): Gate;
}

/** `@CircuitMethod` brings this, so that a bundle without that decorator holds no code for circuits. */
export interface CircuitLookup {
  readonly find: (method: GuardedMethod, defaults: Defaults, settings: Settings) => MethodCircuit;
  /** `@RetryDefaults` or `configure(instance)` has just added `layer` to `defaults`. */
  update(method: GuardedMethod, defaults: Defaults, layer: Layer): void;
}

type FindCircuit = (factory: CircuitFactory, ...where: Parameters<CircuitLookup['find']>) => MethodCircuit;

/** What a method needs of its class. A `retriable` function has no class. */
export interface ClassLookup {
  /** Finds the circuit that `adaptivePolicy()` gives to a method. */
  readonly findCircuit: FindCircuit;
  /** Gives the warnings for the defaults that no method of the class uses. */
  resolve(defaults: Defaults): readonly string[];
}

/** What a method gets on one class, or on one configured instance. */
export interface Resolved {
  readonly plan: Plan;
  readonly circuit: MethodCircuit | undefined;
  wasCalled: boolean;
}

function noteFirstCall(resolved: Resolved): void {
  resolved.wasCalled = true;
  resolved.plan.recordNames();
}

/** One decorated method: its policy, and how a call of it finds its options and its state. */
export class GuardedMethod implements TargetWithHistory {
  readonly name: string;
  kind: Target['kind'] = 'plain';
  readonly history = new ResultHistory();
  readonly isPlannedAhead = true;
  retries = false;
  hasFailed = false;
  id: unknown = this;
  warnings: Set<string> | undefined = undefined;
  /** From the method's decorators, weakest first. */
  readonly layers: Layer[] = [];
  circuitLookup: CircuitLookup | undefined = undefined;
  /** The prototype of the class that declared the method, once that is known. */
  declaredOn: object | undefined = undefined;
  /** Owns a call whose `this` is missing, or is of another class: the class, or a blank instance of it. */
  private fallbackOwner: object = {};
  // Nearly always a method is called on one class only.
  private lastCheckedPrototype: object | undefined = undefined;
  private lastPrototype: object | undefined = undefined;
  private lastResolved: Resolved | undefined = undefined;
  private lastRevision = -1;

  constructor(
    private readonly key: string | symbol,
    /** All the decorated methods that were declared in the same class. */
    readonly siblings: ReadonlyMap<unknown, GuardedMethod> = new Map(),
    private readonly classLookup?: ClassLookup,
  ) {
    this.name = String(key);
  }

  /** `holder` is the class for a static method, and its prototype for any other. */
  declareOn(holder: object, onlyInstance?: object): void {
    const isStatic = typeof holder === 'function';
    this.fallbackOwner = isStatic ? holder : (onlyInstance ?? (Object.create(holder) as object));
    this.declaredOn = isStatic ? prototypeOf(holder) : holder;
  }

  /** Runs `fn`, which is the method itself, under the policy. */
  call(fn: AnyFunction, self: unknown, args: unknown[]): unknown {
    const overrides = takeOverrides(args);
    if (this.kind === 'stream') return this.standInForGenerator(fn, self, args, overrides);
    return this.start(fn, self, args, overrides);
  }

  /** Merges the layers for this method on one class or instance. */
  resolve(defaults: Defaults): Resolved {
    const { classLookup } = this;
    const inherited = merge(processSettings(), defaults.layers);
    const settings = this.withForced(merge(inherited, this.layers), this.labelOn(defaults));
    const factory = settings.through ? undefined : settings.adaptive?.gate.circuitFactory;
    const find = this.circuitLookup?.find ?? (factory && classLookup?.findCircuit.bind(undefined, factory));
    const circuitSettings = find ? [] : this.layers.reduce(addCircuitSettings, []);
    const plan = new Plan(this, settings, this.labelOn(defaults), circuitSettings, inherited);
    warnOfUnusedOptions(plan);
    for (const warning of classLookup ? defaults.memoize(classLookup) : []) plan.warnOnce(warning);
    return { plan, circuit: find?.(this, defaults, settings), wasCalled: false };
  }

  /** Lays the options of `forcePolicy()` over the method's own. */
  withForced(settings: Settings, name: string): Settings {
    const { kind, history, layers } = this;
    const givesPromise = kind === 'async' || history.hasReturnedPromise;
    return forcing?.over(settings, { name, layers, takesNoCache: !givesPromise }) ?? settings;
  }

  labelOn({ className }: Defaults): string {
    return className === 'Object' || className === '' ? this.name : `${className}.${this.name}`;
  }

  // This is apart from `call`, where its closure would cost every call an allocation.
  private standInForGenerator(
    fn: AnyFunction,
    self: unknown,
    args: unknown[],
    overrides: readonly Layer[] | undefined,
  ): unknown {
    return driveGenerator((lazyCall) => {
      const invocation = this.start(fn, self, args, overrides) as Invocation;
      return beginnerFor(invocation)(lazyCall);
    });
  }

  /** Finds the call's plan and circuit, and makes the call. For an async generator it gives the `Invocation` instead. */
  private start(
    method: AnyFunction,
    self: unknown,
    args: unknown[],
    overrides: readonly Layer[] | undefined,
  ): unknown {
    const { kind, history } = this;
    let givesPromise = kind === 'async' || history.hasReturnedPromise;
    try {
      const hasOwner = (typeof self === 'object' && self !== null) || typeof self === 'function';
      let owner = hasOwner ? self : this.fallbackOwner;
      let state = peekState(owner);
      let prototype = state === undefined ? prototypeOf(owner) : state.prototype;
      if (prototype !== this.lastCheckedPrototype && !this.belongsTo(prototype)) {
        owner = this.fallbackOwner;
        state = peekState(owner);
        prototype = state?.prototype ?? prototypeOf(owner);
      }

      const resolved =
        state?.defaults === undefined ? this.resolveOnClass(prototype) : state.defaults.memoize(this);
      if (!resolved.wasCalled) noteFirstCall(resolved);
      const plan = overrides === undefined ? resolved.plan : resolved.plan.overriddenBy(overrides);
      if (overrides !== undefined) warnOfUnusedOptions(plan);
      const { cache, enabled, sync } = plan.settings;
      givesPromise ||= sync === false;

      const ownCircuit = enabled ? resolved.circuit?.gateFor(owner, state, args) : undefined;
      const circuit = plan.circuitFor(self, args, ownCircuit);
      // With the policy switched off, a promise with helpers must reach the caller as it is.
      const isKnownToPromise = kind === 'async' || (history.hasReturnedPromise && enabled);
      if (isKnownToPromise && cache === undefined) return runPromise(plan, method, self, args, circuit);

      const isAsync = enabled ? givesPromise : sync === false;
      const invocation = { plan, method, self, args, circuit, isAsync };
      if (kind === 'stream' && cache === undefined) return invocation;
      const call = new Call(invocation, outerAttempt(plan));
      return cache === undefined ? runUndeclared(call) : withoutMembers(cache.runner.answer(call), plan);
    } catch (error) {
      if (givesPromise && kind !== 'stream') return Promise.reject(error);
      throw error;
    }
  }

  /** Whether a class has this method: by declaring it, by inheriting it, or by a mixin that copied it. */
  private belongsTo(prototype: object): boolean {
    const { declaredOn, key } = this;
    const declared = hiddenIn(declaredOn, key);
    const hasMethod = (ancestor: object) =>
      ancestor === declaredOn || (declared !== undefined && hiddenIn(ancestor, key) === declared);
    if (declaredOn !== undefined && !lineageOf(prototype).some(hasMethod)) return false;
    this.lastCheckedPrototype = prototype;
    return true;
  }

  private resolveOnClass(prototype: object): Resolved {
    if (
      this.lastResolved === undefined ||
      this.lastPrototype !== prototype ||
      this.lastRevision !== revision
    ) {
      this.lastResolved = defaultsOfClass(prototype).memoize(this);
      this.lastPrototype = prototype;
      this.lastRevision = revision;
    }
    return this.lastResolved;
  }
}

import type { Gate } from '../gates/admission/gate.js';
import type { GatedPlan } from '../gates/admission/gated-call.js';
import { warnOnce } from '../observe/safely.js';
import { recordLabel, recordNames } from './call-names.js';
import { forcing } from './forced.js';
import { warnOfIgnoredOptions } from './ignored-options.js';
import type { Layer } from './layer.js';
import { merge, processSettings } from './merge.js';
import { attemptsOf, BUILT_IN, gatesOf, isBackground, maxRetryAfterOf, type Settings } from './settings.js';

/** What is known of the function that a policy is applied to. */
export interface Target {
  /** As the function was declared. A `'plain'` function may return anything. */
  kind: 'plain' | 'async' | 'stream';
  /** False for `@CircuitMethod` alone and for `Circuit.run`, which make exactly one attempt. */
  readonly retries: boolean;
  /** Tells the function from the other users of a gate. */
  readonly id: unknown;
  /** Set if a plan may be made with no call, as for `circuitOf()`. Such a target records its names when it is called. */
  readonly isPlannedAhead?: true;
  /** The warnings that the function has given, since it gives each of them once. */
  warnings?: Set<string> | undefined;
  /** Set while `health()` knows of a failure of the function, and so must hear of a success even on the quick path. */
  hasFailed?: boolean;
}

/** What one call's `overrides()` has laid over a plan. */
interface Overridden {
  readonly layers: readonly Layer[];
  readonly basePlan: Plan;
}

/** Merged settings, with all that can be worked out before a call. Calls share a plan, so a plan never changes. */
export class Plan implements GatedPlan {
  readonly settings: Settings;
  readonly label: string;
  readonly attempts: number;
  /** The gates that come with the options, in the order that an attempt passes them. A circuit goes ahead of these. */
  readonly gates: readonly Gate[];
  /** Whether a success has hooks to run. */
  readonly hasClosingHooks: boolean;
  /** Whether `timeout` or `within` is set. */
  readonly hasTimeLimit: boolean;
  /** Whether only the gates have a say in an attempt that succeeds. */
  readonly allowsQuickPath: boolean;
  /** Whether anything needs the time at which a call began. */
  readonly isTimed: boolean;

  constructor(
    readonly target: Target,
    private readonly merged: Settings,
    /** The label that the plan has unless an option gives another. */
    readonly name: string,
    /** The circuit settings that the user gave to this very function, where no `@CircuitMethod` takes them. Weakest first. */
    readonly circuitSettings: readonly object[] = [],
    /** The settings under the function's own options, or under the call's `overrides()`. */
    readonly inherited: Readonly<Settings> = processSettings(),
    private readonly overridden?: Overridden,
  ) {
    const settings = merged.enabled
      ? merged
      : { ...BUILT_IN, enabled: false, attempts: 1, sync: merged.sync };
    this.settings = settings;
    this.label = merged.label ?? name;
    this.attempts = target.retries ? attemptsOf(settings) : 1;
    this.gates = gatesOf(settings);
    this.hasClosingHooks = settings.onSuccess.length + settings.onFinally.length > 0;
    this.hasTimeLimit = settings.timeout < Infinity || settings.within < Infinity;

    const canBeCutShort = this.hasTimeLimit || settings.idleTimeout < Infinity || settings.signal.length > 0;
    const actsOnSuccess = this.hasClosingHooks || (settings.retryOnResult ?? settings.adaptive) !== undefined;
    this.allowsQuickPath = !canBeCutShort && !actsOnSuccess && !settings.propagate;

    const hasFailureHooks = settings.onError.length + settings.onRetry.length + settings.onGiveUp.length > 0;
    const replacesFailure = settings.fallback !== undefined || settings.wrapError !== false;
    this.isTimed = this.hasClosingHooks || hasFailureHooks || replacesFailure || settings.within < Infinity;

    if (this.attempts > 1) settings.backoff.check?.(this.attempts, settings.within, this.label);
    if (settings.enabled) warnOfIgnoredOptions(this);
    if (overridden === undefined && !target.isPlannedAhead) this.recordNames();
  }

  get methodId(): unknown {
    return this.target.id;
  }

  get isBackground(): boolean {
    return isBackground(this.settings);
  }

  get maxRetryAfter(): number | false {
    return maxRetryAfterOf(this.settings, { isBackground: false });
  }

  get withoutOverrides(): Plan {
    return this.overridden?.basePlan ?? this;
  }

  /**
   * Chooses the circuit of a call, which gates then read as `call.circuit`. `ownCircuit` is the circuit that the way in
   * keeps, for a method or a route. Without that, the options may hold a `Circuit`, or `adaptivePolicy()` brings a circuit.
   */
  circuitFor(self: unknown, args: unknown[] | undefined, ownCircuit?: Gate): Gate | undefined {
    const { through, adaptive } = this.settings;
    const circuit = ownCircuit ?? through ?? adaptive?.gate.ownCircuits.gateFor(this, self, args);
    return forcing ? forcing.circuitFor(this, circuit) : circuit;
  }

  /** All the gates of a call that runs through `circuit`. */
  gatesBehind(circuit: Gate | undefined): readonly Gate[] {
    if (circuit === undefined) return this.gates;
    return this.gates.length === 0 ? [circuit] : [circuit, ...this.gates];
  }

  overriddenBy(layers: readonly Layer[]): Plan {
    const overridden = {
      layers: this.overridden?.layers.concat(layers) ?? layers,
      basePlan: this.withoutOverrides,
    };
    const { target, merged, name, circuitSettings } = this;
    let settings = merge(merged, layers);
    const { label } = settings;
    if (label !== merged.label && label !== undefined) {
      recordLabel(label);
      if (forcing) settings = merge(forcing.overRelabelled(merged, this, label), layers);
    }
    return new Plan(target, settings, name, circuitSettings, merged, overridden);
  }

  withTimeout(timeout: number): Plan {
    return new Plan(
      this.target,
      { ...this.merged, timeout },
      this.name,
      this.circuitSettings,
      this.inherited,
      this.overridden,
    );
  }

  /** A call is being made under this plan's names. */
  recordNames(): void {
    recordNames(this.name, this.merged, this.circuitSettings);
  }

  warnOnce(message: string): void {
    warnOnce(this.target, this.label, message);
  }

  /** Whether a time limit came from `overrides()`. */
  isCallersOwn(limit: 'timeout' | 'idleTimeout' | 'within'): boolean {
    return this.overridden !== undefined && merge(BUILT_IN, this.overridden.layers)[limit] < Infinity;
  }
}

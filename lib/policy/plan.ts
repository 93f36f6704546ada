import type { Gate, GatedPlan } from '../gate/gate.js';
import { warnOnce } from '../observe/safely.js';
import type { Layer } from './layer.js';
import { merge } from './merge.js';
import { attemptsOf, BUILT_IN, gatesOf, isBackground, maxRetryAfterOf, type Settings } from './settings.js';

/** What is known of the function that a policy is applied to. */
export interface Target {
  /** As it was declared. A `'plain'` function may return anything. */
  kind: 'plain' | 'async' | 'stream';
  /** False for `@CircuitMethod` alone and for `Circuit.run`, which make exactly one attempt. */
  readonly retries: boolean;
  /** Tells it from the other users of a gate. */
  readonly id: unknown;
  /** Those that it has given, since each is given once. */
  warnings?: Set<string> | undefined;
}

/** Merged settings, with all that can be worked out before a call. Calls share it, so it never changes. */
export class Plan implements GatedPlan {
  readonly settings: Settings;
  readonly label: string;
  readonly attempts: number;
  /** Those that come with the options, in the order that an attempt passes them. */
  readonly gates: readonly Gate[];
  /** Whether a success has hooks to run. */
  readonly hasClosingHooks: boolean;
  /** Whether `timeout` or `within` is set. */
  readonly hasTimeLimit: boolean;
  /** Whether only the gates have a say in an attempt that succeeds, and no adaptive limit adds one to them. */
  readonly isPlain: boolean;
  /** Whether anything needs the time at which a call began. */
  readonly isTimed: boolean;

  constructor(
    readonly target: Target,
    private readonly merged: Settings,
    readonly name: string,
    /** Those that the user gave to this very function, where no `@CircuitMethod` takes them. Weakest first. */
    readonly circuitSettings: readonly object[] = [],
    /** The call's own layers, if it has any. */
    private readonly overrides?: readonly Layer[],
    private readonly overridden?: Plan,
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
    this.isPlain =
      !(this.hasClosingHooks || this.hasTimeLimit || settings.propagate) &&
      (settings.retryOnResult ?? settings.signal[0] ?? settings.adaptive) === undefined;
    this.isTimed =
      this.hasClosingHooks ||
      settings.within < Infinity ||
      settings.onError.length + settings.onRetry.length + settings.onGiveUp.length > 0 ||
      settings.fallback !== undefined ||
      settings.wrapError !== false;
    if (this.attempts > 1) settings.backoff.check?.(this.attempts, settings.within, this.label);
    if (settings.maxWait !== undefined && !settings.adaptive)
      this.warnOnce('has a MAX_WAIT, which only adaptivePolicy() uses; use that, or unset the variable.');
    if (circuitSettings.length > 0 && settings.enabled && (settings.through ?? !settings.adaptive)) {
      this.warnOnce(
        'has circuit settings that no circuit uses; give them to new Circuit(), @CircuitMethod or adaptivePolicy().',
      );
    }
  }

  get methodId(): unknown {
    return this.target.id;
  }

  get isBackground(): boolean {
    return isBackground(this.settings);
  }

  get maxRetryAfter(): number | false {
    return maxRetryAfterOf(this.settings, false);
  }

  get withoutOverrides(): Plan {
    return this.overridden ?? this;
  }

  get judgesResults(): boolean {
    return this.target.kind !== 'stream';
  }

  /** The gates of a call. `circuit` is that of its `@CircuitMethod`; without one, an adaptive limit brings its own. */
  gatesFor(self: unknown, args?: unknown[], circuit?: Gate): readonly Gate[] {
    if (circuit !== undefined) return this.gates.length === 0 ? [circuit] : [circuit, ...this.gates];
    const { adaptive, through } = this.settings;
    if (adaptive === undefined || through !== undefined) return this.gates;
    return [adaptive.gate.ownCircuits.gateFor(this, self, args), ...this.gates];
  }

  overriddenBy(layers: readonly Layer[]): Plan {
    return new Plan(
      this.target,
      merge(this.merged, layers),
      this.name,
      this.circuitSettings,
      this.overrides?.concat(layers) ?? layers,
      this.withoutOverrides,
    );
  }

  warnOnce(message: string): void {
    warnOnce(this.target, this.label, message);
  }

  /** Whether a time limit came from `overrides()`. */
  isCallersOwn(limit: 'timeout' | 'idleTimeout' | 'within'): boolean {
    return this.overrides !== undefined && merge(BUILT_IN, this.overrides)[limit] < Infinity;
  }
}

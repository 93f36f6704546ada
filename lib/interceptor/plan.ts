import type { Breaker, Caller } from '../circuit/breaker.js';
import type { Judge } from '../circuit/options.js';
import type { Pool } from '../load/bulkhead.js';
import { BUDGET, BULKHEAD, type Ledger } from '../load/options.js';
import type { Layer } from '../policy/layer.js';
import { merge } from '../policy/merge.js';
import { attemptsOf, BUILT_IN, type Settings } from '../policy/settings.js';
import type { InstanceState } from './instance-state.js';

/** What is known of the function that a policy is applied to. */
export interface Target {
  /** A `'plain'` function becomes `'async'` once it has returned a thenable. */
  kind: 'plain' | 'async' | 'stream';
  /** False for `@CircuitMethod` alone and for `Circuit.run`, which make exactly one attempt. */
  readonly retries: boolean;
  /** Tells it from the other users of a half-open circuit. */
  readonly lane: unknown;
  warnings?: Set<string> | undefined;
}

/** Finds the circuit of a `@CircuitMethod` for one call. */
export interface Locator {
  readonly judge: Judge;
  breakerFor(owner: object, state: InstanceState | undefined, args: unknown[]): Breaker;
}

/** Merged settings, with all that can be worked out before a call. Calls share it, so it never changes. */
export class Plan implements Caller {
  readonly settings: Settings;
  private readonly locator: Locator | undefined;
  readonly label: string;
  readonly attempts: number;
  readonly lane: unknown;
  readonly judge: Judge | undefined;
  readonly ledger: Ledger | undefined;
  readonly pool: Pool | undefined;
  /** Whether a success has hooks to run. */
  readonly closes: boolean;
  /** Whether no option has a say in an attempt that succeeds. */
  readonly plain: boolean;
  /** Whether `timeout` or `within` is set. */
  readonly limited: boolean;
  /** Whether anything needs the time at which a call began. */
  readonly timed: boolean;

  constructor(
    readonly target: Target,
    private readonly merged: Settings,
    private readonly name: string,
    readonly placement?: Locator,
    /** The call's own layer, if it has one. */
    private readonly callLayer?: Layer,
  ) {
    const settings = merged.enabled
      ? merged
      : { ...BUILT_IN, enabled: false, attempts: 1, sync: merged.sync };
    this.settings = settings;
    this.locator = merged.enabled ? placement : undefined;
    this.label = merged.label ?? name;
    this.attempts = target.retries ? attemptsOf(settings) : 1;
    this.lane = target.lane;
    this.judge = this.locator?.judge;
    this.ledger = settings.budget?.[BUDGET];
    this.pool = settings.bulkhead?.[BULKHEAD];
    this.closes = settings.onSuccess.length + settings.onFinally.length > 0;
    this.limited = settings.timeout < Infinity || settings.within < Infinity;
    this.plain =
      !(this.closes || this.limited || settings.propagate) &&
      (this.ledger ?? this.pool ?? settings.retryOnResult ?? settings.signal[0]) === undefined;
    this.timed =
      this.closes ||
      settings.within < Infinity ||
      settings.onError.length + settings.onRetry.length + settings.onGiveUp.length > 0 ||
      settings.fallback !== undefined ||
      settings.wrapError !== false;
    if (this.attempts > 1) settings.backoff.check?.(this.attempts, settings.within, this.label);
  }

  breakerFor(owner: object, state: InstanceState | undefined, args: unknown[]): Breaker | undefined {
    return this.locator === undefined ? this.settings.through : this.locator.breakerFor(owner, state, args);
  }

  overriddenBy(layer: Layer): Plan {
    return new Plan(this.target, merge(this.merged, [layer]), this.name, this.placement, layer);
  }

  /** One caller's impatience says nothing about the dependency, so its limits do not count against a circuit. */
  isCallersOwn(limit: 'timeout' | 'within'): boolean {
    return this.callLayer !== undefined && merge(BUILT_IN, [this.callLayer])[limit] < Infinity;
  }
}

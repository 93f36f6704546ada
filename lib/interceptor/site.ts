import type { AnyFunction } from '../checks.js';
import type { Layer } from '../policy/layer.js';
import { merge, processSettings } from '../policy/merge.js';
import { takeOverrides } from '../policy/overrides.js';
import { revision } from '../policy/registry.js';
import type { Settings } from '../policy/settings.js';
import { runAsync } from './async-driver.js';
import { Call } from './call.js';
import { classOf, peekState, type Class, type InstanceState } from './instance-state.js';
import { Plan, type Locator, type Target } from './plan.js';
import { classProfile, type Profile } from './profile.js';
import { startQuickly } from './quick-start.js';
import { runStream } from './stream-driver.js';
import { runSync } from './sync-driver.js';

/** One decorated method: its policy metadata, and the interceptor that reads it. */
export class Site implements Target {
  kind: Target['kind'] = 'plain';
  retries = false;
  lane: unknown = this;
  warnings: Set<string> | undefined = undefined;
  /** From its decorators, innermost first. */
  readonly layers: Layer[] = [];
  /** Set by `@CircuitMethod`. */
  locate: ((site: Site, profile: Profile, settings: Settings) => Locator) | undefined = undefined;
  /** Stands in for `this` when the method is called without one: its class, where that is known. */
  home: object = {};
  // Nearly always a method is called on one class only.
  private lastClass: Class | undefined = undefined;
  private lastPlan: Plan | undefined = undefined;
  private lastRevision = -1;

  constructor(
    readonly name: string,
    /** All the decorated methods that were declared with it. */
    readonly siblings: ReadonlyMap<unknown, Site> = new Map(),
  ) {}

  intercept(method: AnyFunction, self: unknown, args: unknown[]): unknown {
    if (this.kind === 'stream') return this.interceptStream(method, self, args);
    let isAsync = this.kind === 'async';
    let call: Call;
    try {
      const owner = this.ownerOf(self);
      const state = peekState(owner);
      const plan = this.planFor(owner, state, takeOverrides(args));
      isAsync ||= plan.settings.sync === false;
      const breaker = plan.breakerFor(owner, state, args);
      const started = isAsync ? startQuickly(plan, method, self, args, breaker) : undefined;
      if (started !== undefined) return started;
      call = new Call(plan, method, self, args, breaker, isAsync);
    } catch (error) {
      if (isAsync) return Promise.reject(error);
      throw error;
    }
    return isAsync ? runAsync(call) : runSync(call);
  }

  /** Merges the layers for this method on one class or instance. */
  draw(profile: Profile): Plan {
    const settings = merge(processSettings(), [...profile.layers, ...this.layers]);
    return new Plan(this, settings, this.labelOn(profile.type), this.locate?.(this, profile, settings));
  }

  labelOn({ name }: Class): string {
    return name === 'Object' || name === '' ? this.name : `${name}.${this.name}`;
  }

  private interceptStream(method: AnyFunction, self: unknown, args: unknown[]): unknown {
    const callLayer = takeOverrides(args);
    return runStream(method, (open) => {
      const owner = this.ownerOf(self);
      const state = peekState(owner);
      const plan = this.planFor(owner, state, callLayer);
      const breaker = plan.breakerFor(owner, state, args);
      return new Call(plan, open, self, args, breaker, true);
    });
  }

  private ownerOf(self: unknown): object {
    return (typeof self === 'object' && self !== null) || typeof self === 'function' ? self : this.home;
  }

  private planFor(owner: object, state: InstanceState | undefined, callLayer: Layer | undefined): Plan {
    let plan: Plan;
    if (state === undefined) plan = this.classPlan(classOf(owner));
    else plan = state.profile === undefined ? this.classPlan(state.type) : state.profile.planFor(this);
    return callLayer === undefined ? plan : plan.overriddenBy(callLayer);
  }

  private classPlan(type: Class): Plan {
    if (this.lastPlan === undefined || this.lastClass !== type || this.lastRevision !== revision) {
      this.lastPlan = classProfile(type).planFor(this);
      this.lastClass = type;
      this.lastRevision = revision;
    }
    return this.lastPlan;
  }
}

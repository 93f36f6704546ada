import type { SharedSettings } from '../gates/circuit/settings.js';
import type { Layer } from '../policy/layer.js';
import { stack } from '../policy/stack.js';
import { revision } from '../revision.js';
import { classDefaults, classNameOf } from './classes.js';

/** The layers that lie under a method's own. Each class has a `Defaults`, and so has each configured instance. */
export class Defaults {
  /** The settings of the circuit that each instance's methods share. */
  circuitSettings: SharedSettings | undefined = undefined;
  /** What `memoize()` has worked out, by method. */
  private results = new WeakMap<object, unknown>();
  private revision = revision;

  constructor(
    readonly prototype: object,
    /** From `configure(instance)`, oldest first. */
    public instanceLayers: readonly Layer[] = [],
  ) {}

  get className(): string {
    return classNameOf(this.prototype);
  }

  /** Weakest first. */
  get layers(): Layer[] {
    return [...classDefaults(this.prototype), ...this.instanceLayers];
  }

  configure(layer: Layer): void {
    this.instanceLayers = stack(this.instanceLayers, layer);
    this.results = new WeakMap();
  }

  /** Resolves a method against these defaults once, and again only after options have changed. */
  memoize<T>(method: { resolve(defaults: Defaults): T }): T {
    if (this.revision !== revision) {
      this.revision = revision;
      this.results = new WeakMap();
    }
    let result = this.results.get(method) as T | undefined;
    if (result === undefined) {
      // Resolving may call a listener, and a `configure()` there starts a new map, which must not get this result.
      const { results } = this;
      result = method.resolve(this);
      results.set(method, result);
    }
    return result;
  }
}

const byClass = new WeakMap<object, Defaults>();

export function defaultsOfClass(prototype: object): Defaults {
  let defaults = byClass.get(prototype);
  if (defaults === undefined) {
    defaults = new Defaults(prototype);
    byClass.set(prototype, defaults);
  }
  return defaults;
}

import type { SharedSettings } from '../circuit/settings.js';
import type { Layer } from '../policy/layer.js';
import { stack } from '../policy/stack.js';
import { revision } from '../revision.js';
import { classDefaults, classNameOf } from './classes.js';

/** The layers that lie under a method's own. Each class has one of these, and so has each configured instance. */
export class Defaults {
  /** From `configure(instance)`, oldest first. */
  instanceLayers: readonly Layer[] = [];
  /** For the circuit that each instance's methods share. */
  circuitSettings: SharedSettings | undefined = undefined;
  private results = new WeakMap<object, unknown>();
  private revision = revision;

  constructor(readonly prototype: object) {}

  get className(): string {
    return classNameOf(this.prototype);
  }

  get layers(): Layer[] {
    return [...classDefaults(this.prototype), ...this.instanceLayers];
  }

  configure(layer: Layer): void {
    this.instanceLayers = stack(this.instanceLayers, layer);
    this.results = new WeakMap();
  }

  /** Works something out for a method once, and again only after options have changed. */
  memoize<T>(method: { resolve(defaults: Defaults): T }): T {
    if (this.revision !== revision) [this.revision, this.results] = [revision, new WeakMap()];
    let result = this.results.get(method) as T | undefined;
    if (result === undefined) this.results.set(method, (result = method.resolve(this)));
    return result;
  }
}

const byClass = new WeakMap<object, Defaults>();

export function defaultsOfClass(prototype: object): Defaults {
  let defaults = byClass.get(prototype);
  if (defaults === undefined) byClass.set(prototype, (defaults = new Defaults(prototype)));
  return defaults;
}

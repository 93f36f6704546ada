import { isObject, refuse } from '../checks.js';
import { asSettings } from '../policy/circuit-option.js';
import { readLayer } from '../policy/layer.js';
import type { Policy } from '../policy/options.js';
import { processLayers, setProcessLayers } from '../policy/registry.js';
import { stack } from '../policy/stack.js';
import { methodsOf } from '../resolve/class-methods.js';
import { classNameOf, isClass } from '../resolve/classes.js';
import { Defaults } from '../resolve/defaults.js';
import { classOf, createState, peekState } from '../resolve/instance-state.js';

/**
 * Sets options for the whole process, under those of classes and methods. They merge into earlier ones.
 *
 * @example
 * ```ts
 * configure({ logger: console });
 * ```
 */
export function configure(policy: Policy | string): void;
/**
 * Sets options for one instance, over those of its class and under those of its methods. This is how a
 * constructor passes on injected settings: `configure(this, settings)`.
 */
export function configure<This extends object>(
  instance: This,
  policy: Policy<This> | string | undefined,
): void;
export function configure(...args: [unknown, unknown?]): void {
  const [first, policy] = args;
  if (args.length < 2)
    return setProcessLayers(stack(processLayers, readLayer(first, 'configure()', asSettings)));
  if (!isObject(first) && typeof first !== 'function') {
    refuse(first, 'the instance', 'configure()', 'pass the object whose methods are decorated, such as this');
  }
  const prototype = classOf(first);
  const layer = readLayer(policy, `configure() of ${classNameOf(prototype)}`, asSettings);
  const state = peekState(first) ?? createState(first);
  const defaults = (state.defaults ??= new Defaults(prototype));
  defaults.configure(layer);
  for (const method of methodsOf(prototype, isClass(first)).values()) {
    method.circuitLookup?.update(method, defaults, layer);
  }
}

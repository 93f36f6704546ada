import { isObject, refuse } from '../checks.js';
import { asSettings } from '../policy/circuit-option.js';
import { readLayer } from '../policy/layer.js';
import { asOperators } from '../policy/operator-options.js';
import type { Policy } from '../policy/options.js';
import { processLayers, setProcessLayers } from '../policy/registry.js';
import { stack } from '../policy/stack.js';
import { methodsOf } from '../resolve/class-methods.js';
import { classNameOf, isClass } from '../resolve/classes.js';
import { Defaults } from '../resolve/defaults.js';
import { classOf, stateOf } from '../resolve/instance-state.js';
import { checkConfigured } from './configure-warnings.js';

/**
 * Sets options for the whole process, under the options of classes and methods. A second call adds to the first.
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
  // The arguments are counted, since an instance's policy may be `undefined`.
  if (args.length < 2) configureProcess(args[0]);
  else configureInstance(args[0], args[1]);
}

function configureProcess(policy: unknown): void {
  const layer = readLayer(policy, 'configure()', asSettings);
  setProcessLayers(stack(processLayers, { ...layer, isForProcess: true }));
}

/** `owner` is an instance or, for static methods, a class. */
function configureInstance(owner: unknown, policy: unknown): void {
  if (!isObject(owner) && typeof owner !== 'function') {
    refuse(owner, 'the instance', 'configure()', 'pass the object whose methods are decorated, such as this');
  }
  const prototype = classOf(owner);
  const layer = asOperators(readLayer(policy, `configure() of ${classNameOf(prototype)}`, asSettings));
  const state = stateOf(owner);
  state.defaults ??= new Defaults(prototype);
  const { defaults } = state;
  defaults.configure(layer);
  // A circuit that is shared with other instances must get the new settings now, and not at this instance's next call.
  const methods = [...methodsOf(prototype, isClass(owner) ? 'static' : 'instance').values()];
  for (const method of methods) method.circuitLookup?.update(method, defaults, layer);

  const setsOptions = layer.bases.length > 0 || Object.keys(layer.values).length > 0;
  if (setsOptions) checkConfigured(owner, defaults, methods);
}

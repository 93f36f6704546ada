import { isObject, readObject } from '../checks.js';
import { readCircuitValues, type MethodCircuitOptions } from '../circuit/options.js';
import { namedGroup } from '../circuit/registry.js';
import { ConfigError } from '../errors.js';
import { place } from '../interceptor/placement.js';
import type { FallbackOf, Method, ResultOf, RetryOptionsFor } from '../interceptor/method-types.js';
import type { Site } from '../interceptor/site.js';
import { asCircuitOverSettings, asSettings, asUnused } from '../policy/circuit-option.js';
import { addClassDefaults } from '../policy/class-defaults.js';
import { readLayer, type Layer } from '../policy/layer.js';
import type { CallOptions, Policy } from '../policy/options.js';
import { checkCalled, methodDecorator, type PolicyDecorator } from './conventions.js';

/** The options of `@CircuitMethod` for a method of type `M`. */
export type CircuitMethodOptions<M extends Method = Method, This = unknown> = MethodCircuitOptions<
  ResultOf<M>,
  Parameters<M>,
  This
> &
  Pick<CallOptions<ResultOf<M>, Parameters<M>, This, FallbackOf<M>>, 'timeout' | 'fallback'>;

function addLayer(site: Site, layer: Layer): void {
  for (const option of ['timeout', 'fallback'] as const) {
    const rival =
      option in layer.values &&
      site.layers.find((other) => other.where !== layer.where && option in other.values);
    if (rival) {
      throw new ConfigError(
        `${site.name}: ${option} is given to both ${rival.where} and ${layer.where}; keep one.`,
      );
    }
  }
  // The circuit's own options lie over any that @Retriable extends, whichever decorator comes first.
  site.layers.push(layer);
  site.layers.sort((a, b) => Number('circuit' in a.values) - Number('circuit' in b.values));
}

/**
 * Retries a method, which must be safe to repeat. `policy` is options or the name of a defined policy.
 * By default it makes 3 attempts, with jittered exponential waits.
 */
export function Retriable<M extends Method, This>(
  policy?: NoInfer<RetryOptionsFor<M, This>> | string,
): PolicyDecorator<M, This>;
export function Retriable(...args: unknown[]): PolicyDecorator {
  const where = '@Retriable';
  checkCalled(where, args);
  const layer = readLayer(args[0], where, asCircuitOverSettings(args[0]));
  return methodDecorator(where, (site) => {
    addLayer(site, layer);
    site.retries = true;
  });
}

/**
 * Guards a method with a circuit breaker, by default the one that its instance's methods share. That
 * opens on the 5th failure in a row, for 5 s. Without `@Retriable` the method is attempted once.
 */
export function CircuitMethod<M extends Method, This>(
  options?: NoInfer<CircuitMethodOptions<M, This>>,
): PolicyDecorator<M, This>;
export function CircuitMethod(...args: unknown[]): PolicyDecorator {
  const where = '@CircuitMethod';
  checkCalled(where, args);
  const { timeout, fallback, ...settings } = readObject(args[0] ?? {}, 'options', where);
  const layer = readLayer({ timeout, fallback }, where, asUnused);
  const circuit = (layer.values.circuit = readCircuitValues(settings, where));
  return methodDecorator(where, (site) => {
    addLayer(site, layer);
    site.locate = place;
    // A conflict shows now, and `getCircuit` sees these settings before any call has been made.
    if (circuit.name !== undefined)
      namedGroup(circuit.name).design.declare(circuit, `${where} on ${site.name}`);
  });
}

/** Sets defaults for the decorated methods of a class and its subclasses, inherited ones included. It wraps nothing. */
export function RetryDefaults<Type extends { prototype: unknown }>(
  policy: NoInfer<Policy<Type['prototype']>> | string,
): (type: Type, context?: { kind: 'class' }) => void;
export function RetryDefaults(...args: unknown[]): (type: unknown, context?: unknown) => void {
  const where = '@RetryDefaults';
  checkCalled(where, args);
  const layer = readLayer(args[0], where, asSettings);
  return (type, context) => {
    const onClass = context === undefined || (isObject(context) && context.kind === 'class');
    if (!onClass || typeof type !== 'function') {
      throw new ConfigError(`${where} is for classes; on a method, use @Retriable or @CircuitMethod.`);
    }
    addClassDefaults(type, layer);
  };
}

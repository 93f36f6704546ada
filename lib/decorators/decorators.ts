// The examples are inline code, since an editor takes any other @ for a new tag, even inside a fence.
import { isObject, readObject } from '../checks.js';
import { readCircuitValues, type MethodCircuitOptions } from '../gates/circuit/options.js';
import { ConfigError } from '../errors.js';
import type { FallbackOf, Method, ResultOf, RetryOptionsFor } from '../functions/method-types.js';
import { asCircuitOverSettings, asSettings, asUnused, givenToPreset } from '../policy/circuit-option.js';
import { readLayer, type Layer } from '../policy/layer.js';
import type { CallOptions, Policy } from '../policy/options.js';
import { withoutWaitingOptions } from '../policy/waiting-options.js';
import { adoptReplacedMethods, declareMethods, defaultsAdded } from '../resolve/class-methods.js';
import { addClassDefaults, prototypeOf } from '../resolve/classes.js';
import { useCircuit } from '../resolve/method-circuit.js';
import { checkCalled, methodDecorator, type PolicyDecorator } from './conventions.js';
import { addLayer } from './stacking.js';

/** The options of `@CircuitMethod` for a method of type `M`. */
export type CircuitMethodOptions<M extends Method = Method, This = unknown> = MethodCircuitOptions<
  ResultOf<M>,
  Parameters<M>,
  This
> &
  Pick<CallOptions<ResultOf<M>, Parameters<M>, This, FallbackOf<M>>, 'timeout' | 'fallback'>;

function readRetriable(policy: unknown, where: string): Layer {
  const layer = readLayer(policy, where, asCircuitOverSettings(policy));
  const usersOwn = isObject(policy) ? givenToPreset(policy.circuit) : undefined;
  if (!usersOwn) return layer;
  // The circuit settings that the user gave to a preset count as the method's own, and the preset's are weaker.
  return { ...layer, withoutPreset: readLayer({ circuit: usersOwn }, where, asSettings) };
}

/**
 * Retries a method, which must be safe to repeat. `policy` is options or the name of a defined policy.
 * By default a call makes 3 attempts, with jittered exponential waits.
 *
 * @example
 * `@Retriable({ attempts: 4, timeout: '2s' }) async get(id: string) { … }`
 */
export function Retriable<M extends Method, This>(
  policy?: NoInfer<RetryOptionsFor<M, This>> | string,
): PolicyDecorator<M, This>;
export function Retriable(...args: unknown[]): PolicyDecorator {
  const where = '@Retriable';
  checkCalled(where, args);
  const layer = readRetriable(args[0], where);
  return methodDecorator(where, (method) => {
    addLayer(method, layer);
    method.retries = true;
  });
}

/**
 * Guards a method with a circuit breaker, by default the circuit that the instance's methods share. That
 * circuit opens on the 5th failure in a row, for 5 s. Without `@Retriable` the method is attempted once.
 *
 * @example
 * `@CircuitMethod({ resetAfter: '30s', fallback: () => 0 }) async count(item: string) { … }`
 */
export function CircuitMethod<M extends Method, This>(
  options?: NoInfer<CircuitMethodOptions<M, This>>,
): PolicyDecorator<M, This>;
export function CircuitMethod(...args: unknown[]): PolicyDecorator {
  const where = '@CircuitMethod';
  checkCalled(where, args);
  const given = readObject(args[0] ?? {}, 'options', where);
  const { timeout, fallback, ...settings } = withoutWaitingOptions(given, where);
  const callLayer = readLayer({ timeout, fallback }, where, asUnused);
  const circuit = readCircuitValues(settings, where);
  const layer = { ...callLayer, values: { ...callLayer.values, circuit } };
  return methodDecorator(where, (method) => {
    addLayer(method, layer);
    useCircuit(method, circuit, `${where} on ${method.name}`);
  });
}

/**
 * Sets defaults for the decorated methods of a class and its subclasses, inherited methods included. Alone it guards
 * nothing.
 *
 * @example
 * `@RetryDefaults(adaptivePolicy({ timeout: '2s' })) class Users { … }`
 */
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
    const prototype = prototypeOf(type);
    addClassDefaults(prototype, layer);
    const isStandard = typeof context?.addInitializer === 'function';
    if (!isStandard) {
      adoptReplacedMethods(type);
      // A class that was compiled with standard decorators may be given its defaults by a plain call.
      declareMethods(prototype, prototype);
      defaultsAdded(prototype, layer);
      return;
    }
    // Under standard decorators a class has no metadata, and so shows no methods, until its initializers run.
    // There `this` is the final class, which an outer decorator may have put in place of `type`.
    (context as unknown as ClassDecoratorContext).addInitializer(function () {
      const finalPrototype = prototypeOf(this);
      declareMethods(prototype, finalPrototype);
      defaultsAdded(finalPrototype, layer);
    });
  };
}

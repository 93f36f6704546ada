import { readFunction } from '../checks.js';
import { asCircuit } from '../policy/circuit-option.js';
import { readLayer } from '../policy/layer.js';
import type { Overrides } from '../policy/overrides.js';
import { GuardedMethod } from '../resolve/guarded-method.js';
import { wrap } from '../resolve/wrap.js';
import type { Method, RetryOptionsFor } from './method-types.js';

/** The record of each function that `retriable` has made. */
export const retriables = new WeakMap<object, GuardedMethod>();

/**
 * Wraps `fn` as `@Retriable` would, keeping its `this` and its type. A call may end with `overrides()`.
 *
 * @example
 * ```ts
 * const load = retriable(loadUser, { attempts: 4 });
 * await load('42');
 * ```
 */
export function retriable<M extends Method>(
  fn: M,
  policy?: NoInfer<RetryOptionsFor<M, ThisParameterType<M>>> | string,
  // `M` comes last, since `call`, `bind` and `Parameters` see only the last signature. If it takes
  // anything, it needs no other.
): (unknown[] extends Parameters<M>
  ? unknown
  : (this: ThisParameterType<M>, ...args: [...Parameters<M>, Overrides]) => ReturnType<M>) &
  M {
  const where = 'retriable()';
  const method = readFunction(fn, 'the first argument', where);
  const guarded = new GuardedMethod(method.name || 'retriable');
  guarded.retries = true;
  // By name, so that wrapping a function anew for each request wins no more probes of a half-open circuit.
  guarded.id = guarded.name;
  guarded.layers.push(readLayer(policy, where, asCircuit));
  const { wrapper } = wrap(guarded, method, where);
  retriables.set(wrapper, guarded);
  return wrapper as never;
}

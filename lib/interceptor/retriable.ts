import { readFunction } from '../checks.js';
import { asCircuit } from '../policy/circuit-option.js';
import { readLayer } from '../policy/layer.js';
import type { Overrides } from '../policy/overrides.js';
import type { Method, RetryOptionsFor } from './method-types.js';
import { Site } from './site.js';
import { wrap } from './wrap.js';

/** Wraps `fn` as `@Retriable` would, keeping its `this` and its type. A call may end with `overrides()`. */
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
  const site = new Site(method.name || 'retriable');
  site.retries = true;
  // By name, so that wrapping a function anew for each request wins no more probes of a half-open circuit.
  site.lane = site.name;
  site.layers.push(readLayer(policy, where, asCircuit));
  return wrap(site, method, where).wrapper as never;
}

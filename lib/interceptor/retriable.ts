import { readFunction } from '../checks.js';
import { asCircuit } from '../policy/circuit-option.js';
import { readLayer } from '../policy/layer.js';
import type { Overrides } from '../policy/overrides.js';
import type { RetryOptions } from './retry.js';
import { Site } from './site.js';
import { wrap } from './wrap.js';

/** Any function. Only `any` lets every parameter list fit and still be inferred. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type Method = (...args: any[]) => any;

/** What a policy sees as the result of `M`: what it resolves to, or a stream's first item. */
export type ResultOf<M extends Method> =
  ReturnType<M> extends AsyncGenerator<infer Item, unknown, never> ? Item : Awaited<ReturnType<M>>;

/** What may stand in for the result of `M`. */
export type FallbackOf<M extends Method> =
  ReturnType<M> extends AsyncGenerator<infer Item, unknown, never>
    ? AsyncIterable<Item> | Iterable<Item>
    : ReturnType<M> extends PromiseLike<infer Result>
      ? Result | PromiseLike<Result>
      : ReturnType<M>;

/** The options for `M`, with its result and arguments. */
export type RetryOptionsFor<M extends Method, This> = RetryOptions<
  ResultOf<M>,
  Parameters<M>,
  This,
  FallbackOf<M>
>;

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

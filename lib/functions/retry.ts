import type { AttemptInfo } from '../interceptor/attempt-info.js';
import { asCircuit } from '../policy/circuit-option.js';
import { readLayer } from '../policy/layer.js';
import type { CallOptions, StandIn } from '../policy/options.js';
import type { HttpPolicy } from '../presets/http.js';
import { RETRIED_BLOCK, runBlock } from './block.js';
import type { Circuit } from './circuit.js';

/** Options for `@Retriable`, `retry` and `retriable`. */
export interface RetryOptions<
  Result = unknown,
  Args = unknown[],
  This = unknown,
  Fallback = StandIn<Result>,
> extends CallOptions<Result, Args, This, Fallback> {
  /** A `Circuit` that each attempt runs through. Default: none. */
  circuit?: Circuit | HttpPolicy['circuit'] | null | undefined;
}

/**
 * Runs `fn` now, and again whenever `fn` fails. `policy` is options or the name of a defined policy. By
 * default a call makes 3 attempts, with jittered exponential waits. Always returns a promise.
 *
 * @example
 * ```ts
 * const user = await retry(({ signal }) => loadUser(id, signal), { timeout: '2s' });
 * ```
 */
export function retry<T, Fallback = never>(
  fn: (attempt: AttemptInfo) => T | PromiseLike<T>,
  policy?: RetryOptions<NoInfer<T>, [], undefined, Fallback> | string,
): Promise<T | Awaited<Fallback>> {
  return runBlock(RETRIED_BLOCK, 'retry', fn, () => [readLayer(policy, 'retry()', asCircuit)]);
}

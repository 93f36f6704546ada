import { readFunction } from '../checks.js';
import { asCircuit } from '../policy/circuit-option.js';
import type { HttpPolicy } from '../policy/http.js';
import { readLayer, type Layer } from '../policy/layer.js';
import { merge, processSettings } from '../policy/merge.js';
import type { CallOptions, StandIn } from '../policy/options.js';
import { runAsync } from './async-driver.js';
import { Call } from './call.js';
import type { Circuit } from './circuit.js';
import { currentAttempt, type AttemptInfo } from './context.js';
import { Plan, type Target } from './plan.js';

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

// Blocks have no identity to tell them apart by, so they all share one lane of a half-open circuit.
export const RETRIED_BLOCK: Target = { kind: 'async', retries: true, lane: 'block' };

/** Runs a function that takes the attempt as its argument. Bad options reject. */
export function runBlock<T>(
  target: Target,
  label: string,
  fn: unknown,
  layers: () => Layer[],
  self?: object,
): Promise<T> {
  try {
    const block = readFunction(fn, 'the first argument', `${label}()`);
    const plan = new Plan(target, merge(processSettings(), layers()), label);
    const method = () => block.call(self, currentAttempt());
    return runAsync(new Call(plan, method, self, [], plan.settings.through, true)) as Promise<T>;
  } catch (error) {
    return Promise.reject(error);
  }
}

/**
 * Runs `fn` now, and again when it fails. `policy` is options or the name of a defined policy. By
 * default it makes 3 attempts, with jittered exponential waits. Always returns a promise.
 */
export function retry<T, Fallback = never>(
  fn: (attempt: AttemptInfo) => T | PromiseLike<T>,
  policy?: RetryOptions<NoInfer<T>, [], undefined, Fallback> | string,
): Promise<T | Awaited<Fallback>> {
  return runBlock(RETRIED_BLOCK, 'retry', fn, () => [readLayer(policy, 'retry()', asCircuit)]);
}

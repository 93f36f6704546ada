// A block is a function that is run now, and takes the attempt as its argument.
import { readFunction } from '../checks.js';
import { shapeOf } from '../classify/shape.js';
import { ConfigError } from '../errors.js';
import { Call } from '../interceptor/call.js';
import { currentAttempt, outerAttempt, runningAttempt } from '../interceptor/current-attempt.js';
import { admit } from '../interceptor/intercept.js';
import { addCircuitSettings } from '../policy/circuit-option.js';
import { forcing } from '../policy/forced.js';
import type { Layer } from '../policy/layer.js';
import { merge, processSettings } from '../policy/merge.js';
import { Plan, type Target } from '../policy/plan.js';
import { BUILT_IN } from '../policy/settings.js';
import { warnIfLazyInPromise } from '../results/unguarded.js';

// Blocks have no identity to tell them apart by, so they all share the probes of a half-open circuit.
export const RETRIED_BLOCK: Target = { kind: 'async', retries: true, id: 'block' };

/** Always gives a promise, which rejects if the options are wrong. */
export function runBlock<T>(
  target: Target,
  label: string,
  fn: unknown,
  layers: () => Layer[],
  self?: object,
): Promise<T> {
  try {
    const block = readFunction(fn, 'the first argument', `${label}()`);
    const all = layers();
    const own = all.slice(-1);
    const inherited = all.length > 1 ? merge(processSettings(), all.slice(0, -1)) : processSettings();
    const merged = merge(inherited, own);
    const forcedTarget = { name: label, layers: own, takesNoCache: true, isAttemptedOnce: !target.retries };
    const settings = forcing?.over(merged, forcedTarget) ?? merged;
    const plan = new Plan(target, settings, label, addCircuitSettings([], own[0]), inherited);
    // A cache that the process or the class has set is for their methods, and is no mistake here.
    if (plan.settings.cache && merge(BUILT_IN, own).cache) {
      throw new ConfigError(
        `${label}(): a cache has no arguments to go by here; use retriable(fn, { cache }).`,
      );
    }
    const method = () => {
      const result = block.call(self, currentAttempt());
      warnIfLazyInPromise(runningAttempt(), shapeOf(result), 'use retriable()');
      return result;
    };
    const circuit = plan.circuitFor(self, undefined);
    const call = new Call({ plan, method, self, args: [], circuit, isAsync: true }, outerAttempt(plan));
    return admit(call) as Promise<T>;
  } catch (error) {
    return Promise.reject(error);
  }
}

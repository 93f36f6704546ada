import { isThenable } from '../checks.js';
import { describeError } from '../text.js';

export { warn, warnOnce } from '../util/warn.js';

/** `culprit` names the user's code that threw, such as `'a logger'`. */
export function reportFault(culprit: string, error: unknown): void {
  console.error(`steadycall: ${culprit} failed: ${describeError(error)}`);
}

/**
 * Runs a listener or a logger, which must not affect a call: whatever `observer` throws or rejects with goes to stderr.
 */
export function safely(culprit: string, observer: () => unknown): void {
  try {
    const result = observer();
    if (isThenable(result)) result.then(undefined, (error: unknown) => reportFault(culprit, error));
  } catch (error) {
    reportFault(culprit, error);
  }
}

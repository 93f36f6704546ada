import { isThenable } from '../checks.js';
import { describeError } from '../text.js';

export function reportFault(culprit: string, error: unknown): void {
  console.error(`steadycall: ${culprit} failed: ${describeError(error)}`);
}

export function warn(message: string): void {
  console.warn(`steadycall: ${message}`);
}

/** Each method gives each warning once. */
export function warnOnce(
  method: { warnings?: Set<string> | undefined },
  label: string,
  message: string,
): void {
  const warnings = (method.warnings ??= new Set());
  if (!warnings.has(message)) warn(`${label} ${message}`);
  warnings.add(message);
}

/** Runs code that only watches: whatever it throws or rejects with goes to stderr, and no further. */
export function safely(culprit: string, watch: () => unknown): void {
  try {
    const result = watch();
    if (isThenable(result)) result.then(undefined, (error: unknown) => reportFault(culprit, error));
  } catch (error) {
    reportFault(culprit, error);
  }
}

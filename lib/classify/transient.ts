import { diagnose, isErrorResponse } from './diagnose.js';

/**
 * Whether an error or a response is worth another try: a network fault, a timeout, throttling, HTTP 408,
 * 500, 502 to 504, 520 to 524 or 529, or the like from an SDK, a broker or a database driver. An error that
 * says nothing itself is judged by the errors that it wraps. Cancellations, spent credit and anything unknown
 * are not transient. Never throws.
 *
 * Transient does not mean safe to repeat: a write that timed out may have been applied.
 *
 * @example
 * ```ts
 * await retry(loadUser, { retryOn: [isTransient, 409] });
 * ```
 */
export function isTransient(errorOrResponse: unknown): boolean {
  const kind = diagnose(errorOrResponse)?.kind ?? 'permanent';
  return kind !== 'permanent';
}

/** `isTransient` for what a method returned. Only a response counts, never data that looks like an error. */
export function isTransientResponse(result: unknown): boolean {
  return isErrorResponse(result) && isTransient(result);
}

import { diagnose, isErrorResponse } from './diagnose.js';

/**
 * Whether the server is alive and asks for fewer calls: a 429, a 403, 503 or 529 with a hint, or a client's
 * own code for throttling. Spent credit and our own refusals are not throttling. Never throws.
 */
export function isThrottling(errorOrResponse: unknown): boolean {
  return diagnose(errorOrResponse)?.kind === 'throttling';
}

/** `isThrottling` for what a method returned. Only a response counts, and a good result costs next to nothing. */
export function isThrottlingResponse(result: unknown): boolean {
  return isErrorResponse(result) && isThrottling(result);
}

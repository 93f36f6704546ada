import { brand, isInstance } from '../errors.js';
import type { FetchResponse } from './types.js';

/** `fetchOrThrow` got a status of 400 or more. */
export class HttpError extends Error {
  /** Always `'HttpError'`. */
  override readonly name: string = 'HttpError';
  /** Always `'STEADYCALL_HTTP'`. */
  readonly code = 'STEADYCALL_HTTP';
  /** The response's status. */
  readonly status: number;
  /** The response, with its body unread. */
  declare readonly response: FetchResponse;

  constructor(message: string, details: { response: FetchResponse }) {
    super(message);
    this.status = details.response.status;
    // Out of sight of loggers, since its URL and headers may hold credentials.
    Object.defineProperty(this, 'response', { value: details.response, configurable: true });
    brand(this, 'HttpError');
  }

  /** @internal */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return isInstance(value, this, HttpError, 'HttpError');
  }
}

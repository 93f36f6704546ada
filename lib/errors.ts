// The brand is in the global symbol registry, so `instanceof` holds across two copies of the package.
const BRAND = Symbol.for('steadycall.error');

/**
 * Answers `value instanceof type`, where `type` is `ourClass` or a user's subclass that inherits `Symbol.hasInstance`.
 * Our own class goes by the brand `name`. A subclass has no brand of its own, and so goes by the prototype chain.
 */
export function isInstance(value: unknown, type: object, ourClass: object, name: string): boolean {
  if (typeof value !== 'object' || value === null) return false;
  try {
    if (type === ourClass) return (value as Record<symbol, unknown>)[BRAND] === name;
    return Object.prototype.isPrototypeOf.call((type as typeof Error).prototype, value);
  } catch {
    return false; // Anything can be thrown, even a revoked proxy.
  }
}

export function brand(error: Error, name: string): void {
  Object.defineProperty(error, BRAND, { value: name });
}

/** The options for `Error`'s constructor. An error without a cause must have no `cause` property at all. */
const causedBy = (cause: unknown) => (cause === undefined ? undefined : { cause });

/** An option or a use of the library is wrong. The message names the cause and the mend. Never retried by default. */
export class ConfigError extends Error {
  /** Always `'ConfigError'`. */
  override readonly name: string = 'ConfigError';
  /** Always `'STEADYCALL_CONFIG'`. */
  readonly code = 'STEADYCALL_CONFIG';

  constructor(message: string, details: { cause?: unknown } = {}) {
    super(message, causedBy(details.cause));
    brand(this, 'ConfigError');
  }

  /** @internal */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return isInstance(value, this, ConfigError, 'ConfigError');
  }
}

/** One attempt outlasted `timeout`, or the whole call outlasted `within` or its caller's deadline. */
export class TimeoutError extends Error {
  /** Always `'TimeoutError'`. */
  override readonly name: string = 'TimeoutError';
  /** Always `'STEADYCALL_TIMEOUT'`. */
  readonly code = 'STEADYCALL_TIMEOUT';
  /** `'attempt'` for `timeout`; `'call'` for `within` or a deadline, where `cause` is the call's last error. */
  readonly kind: 'attempt' | 'call';
  /** How many attempts the call had started. At 0 nothing was sent, and the message says where the call waited. */
  readonly attempts: number;

  constructor(
    message = 'Timed out',
    details: { kind?: 'attempt' | 'call'; cause?: unknown; attempts?: number | undefined } = {},
  ) {
    super(message, causedBy(details.cause));
    this.kind = details.kind ?? 'attempt';
    this.attempts = details.attempts ?? 0;
    brand(this, 'TimeoutError');
  }

  /** @internal */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return isInstance(value, this, TimeoutError, 'TimeoutError');
  }
}

/**
 * A circuit or `isolate()` refused an attempt, and the method did not run for it. `cause` is the error that opened the
 * circuit or, under `isolate()`, the error of the call's own earlier attempt if it had made one.
 */
export class CircuitOpenError extends Error {
  /** Always `'CircuitOpenError'`. */
  override readonly name: string = 'CircuitOpenError';
  /** Always `'STEADYCALL_CIRCUIT_OPEN'`. */
  readonly code = 'STEADYCALL_CIRCUIT_OPEN';
  /** The circuit's name, or the name that was given to `isolate()`. */
  readonly circuit: string;
  /** Milliseconds until the circuit lets a probe through; `Infinity` while it is isolated. */
  readonly retryAfter: number;

  constructor(
    message = 'Circuit is open',
    details: { circuit?: string; retryAfter?: number; cause?: unknown } = {},
  ) {
    super(message, causedBy(details.cause));
    this.circuit = details.circuit ?? '';
    this.retryAfter = details.retryAfter ?? 0;
    brand(this, 'CircuitOpenError');
  }

  /** @internal */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return isInstance(value, this, CircuitOpenError, 'CircuitOpenError');
  }
}

/** A bulkhead had no free slot and no room in its queue, and the method did not run. */
export class BulkheadFullError extends Error {
  /** Always `'BulkheadFullError'`. */
  override readonly name: string = 'BulkheadFullError';
  /** Always `'STEADYCALL_BULKHEAD_FULL'`. */
  readonly code = 'STEADYCALL_BULKHEAD_FULL';

  constructor(message = 'Bulkhead is full') {
    super(message);
    brand(this, 'BulkheadFullError');
  }

  /** @internal */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return isInstance(value, this, BulkheadFullError, 'BulkheadFullError');
  }
}

/** A limit on the pace of calls refused this call, and the method did not run. */
export class ThrottledError extends Error {
  /** Always `'ThrottledError'`. */
  override readonly name: string = 'ThrottledError';
  /** Always `'STEADYCALL_THROTTLED'`. */
  readonly code = 'STEADYCALL_THROTTLED';
  /** About how many milliseconds the call would have had to wait. */
  readonly retryAfter: number;

  constructor(message = 'Throttled', details: { retryAfter?: number } = {}) {
    super(message);
    this.retryAfter = details.retryAfter ?? 0;
    brand(this, 'ThrottledError');
  }

  /** @internal */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return isInstance(value, this, ThrottledError, 'ThrottledError');
  }
}

/** A call with `wrapError: true` gave up. `cause` is the call's last error. */
export class RetryError extends Error {
  /** Always `'RetryError'`. */
  override readonly name: string = 'RetryError';
  /** Always `'STEADYCALL_RETRY'`. */
  readonly code = 'STEADYCALL_RETRY';
  /** How many attempts were made. */
  readonly attempts: number;
  /** Milliseconds from the start of the call. */
  readonly elapsed: number;
  /** The last 10 errors, oldest first. */
  readonly errors: readonly unknown[];

  constructor(
    message = 'Gave up',
    details: { cause?: unknown; attempts?: number; elapsed?: number; errors?: readonly unknown[] } = {},
  ) {
    super(message, causedBy(details.cause));
    this.attempts = details.attempts ?? 0;
    this.elapsed = details.elapsed ?? 0;
    this.errors = details.errors ?? [];
    brand(this, 'RetryError');
  }

  /** @internal */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return isInstance(value, this, RetryError, 'RetryError');
  }
}

/** Whether `error` says that a gate turned a call away, so that the method did not run. */
export function isRefusal(error: unknown): error is CircuitOpenError | BulkheadFullError | ThrottledError {
  return (
    error instanceof CircuitOpenError || error instanceof BulkheadFullError || error instanceof ThrottledError
  );
}

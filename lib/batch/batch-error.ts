import { brand, isInstance } from '../errors.js';

/** An item that a `batch()` has read, and that did not succeed. */
export interface BatchFailure<Item = unknown> {
  /** As it was read. */
  readonly item: Item;
  /** Its place in the input, from 0. */
  readonly index: number;
  /** What the job's function threw for it, or why the job stopped before it. */
  readonly error: unknown;
}

/** A `batch()` stopped early, for the reason in `cause`. Every item that it had read is in `results` or `failures`. */
export class BatchError<Item = unknown, Result = unknown> extends Error {
  /** Always `'BatchError'`. */
  override readonly name: string = 'BatchError';
  /** Always `'STEADYCALL_BATCH'`. */
  readonly code = 'STEADYCALL_BATCH';
  /** Each success, at its item's index. Its length is the number of items that were read. */
  declare readonly results: Result[];
  /** In the order of the input. */
  declare readonly failures: BatchFailure<Item>[];

  constructor(
    message: string,
    details: { cause: unknown; results: Result[]; failures: BatchFailure<Item>[] },
  ) {
    super(message, { cause: details.cause });
    // Out of sight of loggers, since there may be a million of each.
    for (const key of ['results', 'failures'] as const)
      Object.defineProperty(this, key, { value: details[key], configurable: true });
    brand(this, 'BatchError');
  }

  /** @internal */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return isInstance(value, this, BatchError, 'BatchError');
  }
}

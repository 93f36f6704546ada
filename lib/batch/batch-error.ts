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

/**
 * A job stopped early, for the reason in `cause`. After `batch()`, every item that was read is in `results` or
 * `failures`. After `batchIterable()`, which has yielded its items, those two are empty.
 */
export class BatchError<Item = unknown, Result = unknown> extends Error {
  /** Always `'BatchError'`. */
  override readonly name: string = 'BatchError';
  /** Always `'STEADYCALL_BATCH'`. */
  readonly code = 'STEADYCALL_BATCH';
  /** How many items from the start are done with. A job that resumes there loses no item, and may repeat some. */
  readonly checkpoint: number;
  /** Each success, at its item's index. Its length is the number of items that were read. */
  declare readonly results: Result[];
  /** In the order of the input. */
  declare readonly failures: BatchFailure<Item>[];

  constructor(
    message: string,
    details: { cause: unknown; checkpoint?: number; results: Result[]; failures: BatchFailure<Item>[] },
  ) {
    super(message, { cause: details.cause });
    this.checkpoint = details.checkpoint ?? 0;
    // These are not enumerable, so that a logger does not print a million results.
    Object.defineProperty(this, 'results', { value: details.results, configurable: true });
    Object.defineProperty(this, 'failures', { value: details.failures, configurable: true });
    brand(this, 'BatchError');
  }

  /** @internal */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return isInstance(value, this, BatchError, 'BatchError');
  }
}

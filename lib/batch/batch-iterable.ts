import { readFunction } from '../checks.js';
import { Input } from './input.js';
import { JobIterator } from './job-iterator.js';
import type { BatchOutcome } from './job.js';
import { readSettings, type BatchOptions } from './options.js';

const WHERE = 'batchIterable()';

/**
 * `batch()` for a job that is too long to keep in memory. It yields each item once, as the item ends, and keeps no
 * results. A slow reader holds the input back, and `break` stops the job and closes the input. A job that stops early
 * yields the items that were under way, and then throws `BatchError`.
 *
 * @example
 * ```ts
 * for await (const done of batchIterable(rows, (row) => api.send(row), { stopOn: 401 })) {
 *   await save(done.ok ? done.value : done.error, done.checkpoint);
 * }
 * ```
 */
export function batchIterable<Item, Result>(
  input: Iterable<Item> | AsyncIterable<Item>,
  fn: (item: Item, index: number) => Result,
  options?: BatchOptions,
): AsyncIterableIterator<BatchOutcome<Item, Awaited<Result>>> {
  const items = new Input(input, WHERE);
  readFunction(fn, 'the second argument', WHERE);
  const settings = readSettings(options, WHERE);
  return new JobIterator(items, fn, settings);
}

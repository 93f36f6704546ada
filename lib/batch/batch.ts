import { readFunction } from '../checks.js';
import { BatchError, type BatchFailure } from './batch-error.js';
import { Input } from './input.js';
import { Job, type ItemSink } from './job.js';
import { readSettings, type BatchOptions } from './options.js';

const WHERE = 'batch()';

/** What became of every item of a `batch()`. */
export interface BatchResult<Item, Result> {
  /** Each success, at its item's index. A failure leaves a hole. */
  results: Result[];
  /** In the order of the input. */
  failures: BatchFailure<Item>[];
}

/**
 * Runs `fn` for each item of `input`, which is read only as there is room. It adds no policy: `fn` calls guarded methods,
 * and those calls are `background`, so they wait out throttling and outages. It rejects with `BatchError` if it stops
 * early: for `signal`, `maxFailures`, `stopOn`, an input that throws, or a dependency that is given up for dead.
 *
 * @example
 * ```ts
 * const { results, failures } = await batch(ids, (id) => users.load(id));
 * ```
 */
export async function batch<Item, Result>(
  input: Iterable<Item> | AsyncIterable<Item>,
  fn: (item: Item, index: number) => Result,
  options?: BatchOptions,
): Promise<BatchResult<Item, Awaited<Result>>> {
  const items = new Input(input, WHERE);
  readFunction(fn, 'the second argument', WHERE);
  const settings = readSettings(options, WHERE);

  const results: Awaited<Result>[] = [];
  const failures: BatchFailure<Item>[] = [];
  const sink: ItemSink<Item, Awaited<Result>> = {
    backlog: 0,
    mayStopJob: false,
    add(outcome) {
      if (outcome.ok) results[outcome.index] = outcome.value;
      else failures.push({ item: outcome.item, index: outcome.index, error: outcome.error });
    },
  };
  const job = new Job(items, fn, settings, sink);
  const earlyStop = await job.run();

  results.length = job.itemsRead;
  failures.sort((a, b) => a.index - b.index);
  if (earlyStop === undefined) return { results, failures };
  const { message, cause, checkpoint } = earlyStop;
  throw new BatchError(message, { cause, checkpoint, results, failures });
}

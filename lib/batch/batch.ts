import { readFunction, readOptions, wholeNumberIn, type Reader } from '../checks.js';
import { switchOff, switchOn } from '../interceptor/async-context.js';
import { jobItems } from '../interceptor/job-item.js';
import { onAbort, readSignal } from '../time/abort.js';
import type { BatchFailure } from './batch-error.js';
import { Input } from './input.js';
import { Job } from './job.js';
import { Progress, type BatchProgress } from './progress.js';

const WHERE = 'batch()';

/** How a `batch()` runs. */
export interface BatchOptions {
  /** How many items are under way at once, up to 1,000,000. Default: 100. */
  concurrency?: number | undefined;
  /** Stops the job. Waits end and no new attempt starts, but those that are running may finish. Default: none. */
  signal?: AbortSignal | undefined;
  /** Stops the job, as `signal` does, when more items than this have failed. Default: none. */
  maxFailures?: number | undefined;
  /** Called twice a second, even while every item is waiting, and at the end. Default: none. */
  onProgress?: ((progress: BatchProgress) => unknown) | undefined;
}

/** What became of every item of a `batch()`. */
export interface BatchResult<Item, Result> {
  /** Each success, at its item's index. A failure leaves a hole. */
  results: Result[];
  /** In the order of the input. */
  failures: BatchFailure<Item>[];
}

const readMaxFailures: Reader<number> = (value, option, where) =>
  value === Infinity ? value : wholeNumberIn(0, Number.MAX_SAFE_INTEGER)(value, option, where);

/**
 * Runs `fn` for each item of `input`, which is read only as there is room. It adds no policy: `fn` calls guarded methods,
 * and those calls are `background`, so they wait out throttling and outages. It rejects with `BatchError` if it stops
 * early: for `signal`, `maxFailures`, an input that throws, or a dependency that is given up for dead.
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
  const items = new Input(input);
  readFunction(fn, 'the second argument', WHERE);
  const {
    concurrency = 100,
    maxFailures = Infinity,
    signal,
    onProgress,
  } = readOptions(options, WHERE, {
    concurrency: wholeNumberIn(1, 1_000_000),
    signal: readSignal,
    maxFailures: readMaxFailures,
    onProgress: readFunction,
  });

  const work = fn as (item: Item, index: number) => Awaited<Result>;
  // A job that is part of another's item stops with it.
  const signals = [signal, jobItems.current()?.stop].filter((given) => given !== undefined);
  const job = new Job<Item, Awaited<Result>>(items, work, { concurrency, maxFailures, signals });
  const counts = () => ({ succeeded: job.succeeded, failed: job.failures.length, total: job.total });
  const progress = onProgress && new Progress(onProgress, counts);
  const stopListening = onAbort(signals, (reason) => job.cancel('its signal was aborted', reason));
  switchOn(jobItems);
  try {
    await job.run();
    return { results: job.results, failures: job.failures };
  } finally {
    switchOff(jobItems);
    stopListening();
    progress?.end();
  }
}

// The options that `batch()` and `batchIterable()` share, and their checks.
import { oneOf, readFunction, readOptions, wholeNumberIn, type Reader } from '../checks.js';
import { readErrorFilter, type Filter, type Matcher, type OneOrMany } from '../classify/matchers.js';
import { readSignal } from '../time/abort.js';
import type { BatchProgress } from './progress.js';

const DEFAULT_CONCURRENCY = 100;
const MAX_CONCURRENCY = 1_000_000;

/** How a `batch()` or a `batchIterable()` runs. */
export interface BatchOptions {
  /** How many items are under way at once, up to 1,000,000. Default: 100. */
  concurrency?: number | undefined;
  /** Stops the job. Waits end and no new attempt starts, but those that are running may finish. Default: none. */
  signal?: AbortSignal | undefined;
  /** Stops the job, as `signal` does, when more items than this have failed. Default: none. */
  maxFailures?: number | undefined;
  /** Stops the job, as `signal` does, when an item fails with such an error. Takes what `retryOn` takes. Default: none. */
  stopOn?: OneOrMany<Matcher> | null | undefined;
  /**
   * `false` says that someone is waiting for the job, so its calls start at once and fail as ordinary calls do.
   * Default: `true`, or the setting of the job that this job is part of.
   */
  background?: boolean | undefined;
  /** Called twice a second, even while every item is waiting, and at the end. Default: none. */
  onProgress?: ((progress: BatchProgress) => unknown) | undefined;
}

/** Checked options. */
export interface JobSettings {
  /** The function that was called, for messages. */
  readonly where: string;
  readonly concurrency: number;
  readonly maxFailures: number;
  readonly signal?: AbortSignal;
  readonly stopOn?: Filter;
  readonly background?: boolean;
  readonly onProgress?: (progress: BatchProgress) => unknown;
}

const readMaxFailures: Reader<number> = (value, option, where) =>
  value === Infinity ? value : wholeNumberIn(0, Number.MAX_SAFE_INTEGER)(value, option, where);

export function readSettings(options: unknown, where: string): JobSettings {
  const given = readOptions(options, where, {
    concurrency: wholeNumberIn(1, MAX_CONCURRENCY),
    signal: readSignal,
    maxFailures: readMaxFailures,
    stopOn: readErrorFilter,
    background: oneOf(true, false),
    onProgress: readFunction,
  });
  return { where, concurrency: DEFAULT_CONCURRENCY, maxFailures: Infinity, ...given };
}

// Hands the items of a job to a reader, one at a time.
import { BatchError } from './batch-error.js';
import type { Input } from './input.js';
import { Job, type BatchOutcome, type EarlyStop, type ItemSink } from './job.js';
import type { JobSettings } from './options.js';
import { Wakeup } from './wakeup.js';

/** The items that have ended, and that the reader has yet to take, in the order that they ended. */
class Unread<Item, Result> implements ItemSink<Item, Result> {
  readonly change = new Wakeup();
  // Two stacks make a queue, as `shift()` is slow on a long array.
  private newestLast: BatchOutcome<Item, Result>[] = [];
  private oldestLast: BatchOutcome<Item, Result>[] = [];
  readonly mayStopJob = true;
  /** Set until the reader asks for its next item. It may yet `break`, so no new item starts in that item's place. */
  isReaderBusy = false;

  get backlog(): number {
    return this.size + (this.isReaderBusy ? 1 : 0);
  }

  get size(): number {
    return this.newestLast.length + this.oldestLast.length;
  }

  add(outcome: BatchOutcome<Item, Result>): void {
    this.newestLast.push(outcome);
    this.change.wake();
  }

  take(): BatchOutcome<Item, Result> {
    if (this.oldestLast.length === 0) {
      this.oldestLast = this.newestLast.reverse();
      this.newestLast = [];
    }
    return this.oldestLast.pop() as BatchOutcome<Item, Result>;
  }
}

/**
 * The job starts when its first item is asked for. This is a class and not a generator, since a generator hears of
 * `return()` only once it has its next item, which in an outage is minutes away.
 */
export class JobIterator<Item, Result> implements AsyncIterableIterator<BatchOutcome<Item, Awaited<Result>>> {
  private readonly unread = new Unread<Item, Awaited<Result>>();
  private job: Job<Item, Result> | undefined = undefined;
  private ending: Promise<EarlyStop | undefined> | undefined = undefined;
  private isJobOver = false;
  /** Set once the reader has left, or has been told how the job ended. */
  private isClosed = false;

  constructor(
    private readonly input: Input<Item>,
    private readonly work: (item: Item, index: number) => Result,
    private readonly settings: JobSettings,
  ) {}

  [Symbol.asyncIterator](): this {
    return this;
  }

  async next(): Promise<IteratorResult<BatchOutcome<Item, Awaited<Result>>, undefined>> {
    const { unread } = this;
    if (!this.isClosed && this.job === undefined) this.start();
    while (unread.size === 0 && !this.isJobOver && !this.isClosed) {
      this.noteReaderIsFree();
      await unread.change.wait();
    }
    if (this.isClosed) return { done: true, value: undefined };

    if (unread.size > 0) {
      this.noteReaderIsFree();
      unread.isReaderBusy = true;
      return { done: false, value: unread.take() };
    }

    this.isClosed = true;
    const earlyStop = await this.ending;
    if (earlyStop === undefined) return { done: true, value: undefined };
    const { message, cause, checkpoint } = earlyStop;
    throw new BatchError(message, { cause, checkpoint, results: [], failures: [] });
  }

  async return(): Promise<IteratorReturnResult<undefined>> {
    const wasNeverStarted = this.job === undefined && !this.isClosed;
    this.isClosed = true;
    this.unread.change.wake();
    if (wasNeverStarted) await this.input.close();
    this.job?.abandon();
    // The code after a `break` may close the connections that the running attempts still use.
    await this.ending;
    return { done: true, value: undefined };
  }

  private noteReaderIsFree(): void {
    this.unread.isReaderBusy = false;
    this.job?.noteRoom();
  }

  private start(): void {
    this.job = new Job(this.input, this.work, this.settings, this.unread);
    this.ending = this.job.run().finally(() => {
      this.isJobOver = true;
      this.unread.change.wake();
    });
  }
}

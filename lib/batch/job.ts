import { someCause } from '../classify/inspect.js';
import { CircuitOpenError } from '../errors.js';
import { jobItems, type JobItem } from '../interceptor/job-item.js';
import { describeError, plural } from '../text.js';
import { now } from '../time/clock.js';
import { nextTurn } from '../time/timer.js';
import { BatchError, type BatchFailure } from './batch-error.js';
import type { Input } from './input.js';

// Items that need no I/O would keep timers and signals waiting, so the event loop gets a turn this often, in ms. The
// clock is read once in so many items.
const TURN_EVERY = 50;
const ITEMS_PER_LOOK = 64;

export interface JobSettings {
  readonly concurrency: number;
  readonly maxFailures: number;
  readonly signals: readonly AbortSignal[];
}

const isOutage = (error: unknown) => someCause(error, (link) => link instanceof CircuitOpenError);

/** One run of `batch()`. */
export class Job<T, R> {
  readonly results: R[] = [];
  readonly failures: BatchFailure<T>[] = [];
  succeeded = 0;
  total: number | undefined;
  private read = 0;
  private underWay = 0;
  private isReading = false;
  private stopped: { readonly why: string; readonly cause: unknown } | undefined = undefined;
  /** The items that were refused for a dead dependency since the last success. */
  private refused: { count: number; readonly error: unknown } | undefined = undefined;
  /** Tells the calls of its items. A job that nothing can cancel has none, which makes their waits cheaper. */
  private readonly controller: AbortController | undefined;
  private wake: (() => void) | undefined = undefined;

  constructor(
    private readonly input: Input<T>,
    private readonly work: (item: T, index: number) => R | PromiseLike<R>,
    private readonly settings: JobSettings,
  ) {
    this.total = input.size;
    const canCancel = settings.signals.length > 0 || settings.maxFailures < Infinity;
    this.controller = canCancel ? new AbortController() : undefined;
  }

  async run(): Promise<void> {
    const isRead = await this.feed();
    const closing = isRead ? undefined : this.input.close(this.isReading);
    while (this.underWay > 0) await this.change();
    await closing;
    if (this.succeeded === 0) this.stopIfDead();
    const { results, failures, stopped } = this;
    results.length = this.read;
    failures.sort((a, b) => a.index - b.index);
    // A signal that has cut nothing short has stopped nothing.
    if (stopped === undefined || (isRead && failures.length === 0)) return;
    const rest = isRead ? 'none is unread' : `the input is unread from index ${this.read}`;
    const message = `batch() stopped, since ${stopped.why}: ${this.succeeded} succeeded, ${failures.length} failed, and ${rest}`;
    throw new BatchError(message, { cause: stopped.cause, results, failures });
  }

  /** Stops, and also ends the waits of the items that are under way, which fail with `reason`. */
  cancel(why: string, cause: unknown, reason = cause): void {
    this.stop(why, cause);
    this.controller?.abort(reason);
  }

  /** Reads no more. */
  private stop(why: string, cause: unknown): void {
    this.stopped ??= { why, cause };
    this.wake?.();
  }

  /** Starts each item when there is room. Says whether the input has ended. */
  private async feed(): Promise<boolean> {
    for (let turnedAt = now(); !this.stopped;) {
      if (!this.hasRoom) {
        if (this.underWay > 0) await this.change();
        else this.stopIfDead();
        continue;
      }
      try {
        const step = this.input.isAsync ? await this.nextOrStop() : (this.input.next() as IteratorResult<T>);
        if (step?.done) this.total = this.read;
        if (step === undefined || step.done) return step !== undefined;
        this.start(step.value, this.read++);
      } catch (error) {
        this.stop(`its input threw ${describeError(error)}`, error);
      }
      if (this.read % ITEMS_PER_LOOK > 0 || now() - turnedAt < TURN_EVERY) continue;
      await nextTurn();
      turnedAt = now();
    }
    return false;
  }

  /**
   * Refusals are quick, and would burn through the input. But the dead dependency may be one of several, and have
   * filled every place, so in a job that has had a success another round of items may try.
   */
  private get hasRoom(): boolean {
    const { refused, underWay, settings } = this;
    if (underWay >= settings.concurrency) return false;
    return (
      refused === undefined || (this.succeeded > 0 && refused.count + underWay < 2 * settings.concurrency)
    );
  }

  private stopIfDead(): void {
    const { refused } = this;
    if (refused) this.stop(`its dependency is down (${describeError(refused.error)})`, refused.error);
  }

  /** Gives nothing if the job stops first. An item that comes even so is a failure. */
  private nextOrStop(): Promise<IteratorResult<T> | undefined> {
    return new Promise((resolve, reject) => {
      const reading = Promise.resolve(this.input.next());
      this.isReading = true;
      this.wake = () => this.stopped && resolve(undefined);
      reading
        .finally(() => (this.isReading = false))
        .then((step) => {
          if (this.stopped && !step.done)
            this.failures.push({ item: step.value, index: this.read++, error: this.stopped.cause });
          resolve(this.stopped && !step.done ? undefined : step);
        }, reject);
    });
  }

  private change(): Promise<void> {
    return new Promise((resolve) => (this.wake = resolve));
  }

  private start(value: T, index: number): void {
    const item: JobItem & { isOver: boolean } = {
      stop: this.controller?.signal,
      running: 0,
      waiting: 0,
      isOver: false,
    };
    const end = () => {
      item.isOver = true;
      this.underWay--;
      this.wake?.();
    };
    this.underWay++;
    // A lazy query begins when its `then` is called, so that too is done for the item.
    jobItems
      .run(item, async () => await this.work(value, index))
      .then(
        (result) => {
          this.results[index] = result;
          this.succeeded++;
          this.refused = undefined;
          end();
        },
        (error: unknown) => {
          this.fail({ item: value, index, error });
          end();
        },
      );
  }

  private fail(failure: BatchFailure<T>): void {
    const { error } = failure;
    const { maxFailures } = this.settings;
    if (isOutage(error)) (this.refused ??= { count: 0, error }).count++;
    if (this.failures.push(failure) <= maxFailures || this.controller?.signal.aborted) return;
    const why = `more than ${plural(maxFailures, 'item')} failed`;
    // The items that it cuts short must not seem to have this one's fault.
    this.cancel(why, error, new DOMException(`batch() stopped, since ${why}`, 'AbortError'));
  }
}

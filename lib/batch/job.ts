// One run of `batch()` or `batchIterable()`: it reads items while there is room, runs them, and decides when to stop.
import { someCause } from '../classify/inspect.js';
import { isTransient } from '../classify/transient.js';
import { CircuitOpenError } from '../errors.js';
import { switchOff, switchOn } from '../interceptor/async-context.js';
import { deadlines } from '../interceptor/deadline.js';
import { jobItems } from '../interceptor/job-item.js';
import { describeError, plural } from '../text.js';
import { onAbort } from '../time/abort.js';
import { now } from '../time/clock.js';
import { nextTurn } from '../time/timer.js';
import type { Place } from '../util/queue.js';
import { Checkpoint, saysNothingOfItem } from './checkpoint.js';
import { DeadHosts } from './dead-hosts.js';
import { unresolvedHostIn } from './host-names.js';
import type { Input, Step } from './input.js';
import { ItemEntry, JobEntry } from './item.js';
import { JobStatus } from './job-status.js';
import type { JobSettings } from './options.js';
import { Places } from './places.js';
import { Progress } from './progress.js';
import { Wakeup } from './wakeup.js';

// Items that need no I/O would keep timers and signals waiting, so the event loop gets a turn this often, in ms.
const TURN_EVERY = 50;
// The clock is slow to read, so it is read only once in this many items.
const ITEMS_PER_CLOCK_READ = 64;

/** How one item of a `batchIterable()` has ended. */
export type BatchOutcome<Item = unknown, Result = unknown> = {
  /** As it was read. */
  readonly item: Item;
  /** Its place in the input, from 0. */
  readonly index: number;
  /** How many items from the start are done with. It counts only this item and those that were yielded before it. */
  readonly checkpoint: number;
} & ({ readonly ok: true; readonly value: Result } | { readonly ok: false; readonly error: unknown });

/** Takes each item of a job as the item ends. */
export interface ItemSink<Item, Result> {
  /** How many items the sink has yet to pass on. Each of them keeps a new item from starting. */
  readonly backlog: number;
  /** Whether the sink's owner may call `abandon()`. */
  readonly mayStopJob: boolean;
  add(outcome: BatchOutcome<Item, Result>): void;
}

/** What a `BatchError` is to say. */
export interface EarlyStop {
  readonly message: string;
  readonly cause: unknown;
  readonly checkpoint: number;
}

const DONE = { isDone: true };
const NOT_DONE = { isDone: false };

const isCircuitOpen = (error: unknown) => someCause(error, (link) => link instanceof CircuitOpenError);

export class Job<Item, Result> {
  private succeeded = 0;
  private failed = 0;
  private total: number | undefined;
  private stopped: { readonly why: string; readonly cause: unknown } | undefined = undefined;
  /** The items that have failed for a dead dependency since the last success, and the error of the first. */
  private outage: { items: number; readonly error: unknown } | undefined = undefined;
  /** Set if the job was started inside `withDeadline()`. */
  private readonly deadline = deadlines.current()?.inForce;
  /** The signals that stop the job. */
  private readonly signals: readonly AbortSignal[];
  /** Ends the waits of the items. A job that nothing can cancel has no controller, which makes those waits cheaper. */
  private readonly itemsController: AbortController | undefined;
  /** Ends the waits of the input, which is of no use after any kind of stop. */
  private readonly inputController = new AbortController();
  private readonly inputEntry: JobEntry;
  private readonly isBackground: boolean;
  private readonly status: JobStatus;
  private readonly places: Places;
  private readonly checkpoint = new Checkpoint();
  private readonly deadHosts = new DeadHosts();
  private readonly change = new Wakeup();
  /** Ends the wait for the input's next item. */
  private stopWaitingForInput: (() => void) | undefined = undefined;

  constructor(
    private readonly input: Input<Item>,
    private readonly work: (item: Item, index: number) => Result,
    private readonly settings: JobSettings,
    private readonly sink: ItemSink<Item, Awaited<Result>>,
  ) {
    // A job that is started for another job's item is part of that job.
    const outer = jobItems.current() as JobEntry | undefined;
    const deadlineSignals = this.deadline?.stopSignals ?? [];
    this.signals = [settings.signal, outer?.stop, ...deadlineSignals].filter(
      (signal) => signal !== undefined,
    );
    this.isBackground = settings.background ?? outer?.isBackground ?? true;
    this.status = new JobStatus(settings, outer?.status);

    const stopsForFailures = settings.maxFailures < Infinity || settings.stopOn !== undefined;
    const canBeCancelled = this.signals.length > 0 || stopsForFailures || sink.mayStopJob;
    this.itemsController = canBeCancelled ? new AbortController() : undefined;
    this.inputEntry = new JobEntry(this.status, this.inputController.signal, this.isBackground);
    this.places = new Places(settings.concurrency, () => this.noteRoom());
    this.total = input.size;
  }

  get itemsRead(): number {
    return this.checkpoint.itemsRead;
  }

  /** Resolves once no item is under way. Gives nothing if the job has run to its end. */
  async run(): Promise<EarlyStop | undefined> {
    const progress = this.startProgress();
    const stopListening = onAbort(this.signals, (reason) => this.stopForSignal(reason));
    switchOn(jobItems);
    try {
      const hasReadAll = await this.readAndStartItems();
      this.inputEntry.end();
      const closing = hasReadAll ? undefined : this.input.close();
      while (this.checkpoint.itemsUnderWay > 0) await this.change.wait();
      await closing;
      if (this.succeeded === 0) this.stopForOutage();
      return this.describeEarlyStop({ hasReadAll });
    } finally {
      switchOff(jobItems);
      stopListening();
      progress?.end();
      this.status.end();
    }
  }

  /** There may be room for another item. */
  noteRoom(): void {
    this.change.wake();
  }

  /** Nobody wants the rest of the job. */
  abandon(): void {
    this.cancel('its reader has left', undefined);
  }

  private startProgress(): Progress | undefined {
    const { onProgress } = this.settings;
    if (onProgress === undefined) return undefined;
    return new Progress(onProgress, () => {
      const { succeeded, failed, total, status } = this;
      return { succeeded, failed, total, lastError: status.lastError };
    });
  }

  /** Starts each item when there is room for it. Says whether the input has come to its end. */
  private async readAndStartItems(): Promise<boolean> {
    let lastTurnAt = now();
    while (!this.stopped) {
      if (!this.hasRoom) {
        const isHopeless = this.isHeldByOutage && this.checkpoint.itemsUnderWay === 0;
        if (isHopeless) this.stopForOutage();
        else await this.change.wait();
        continue;
      }

      try {
        const step = this.input.isAsync ? await this.readUnlessStopped() : this.input.readSync();
        if (step === undefined) return false;
        if (step.done) {
          this.total = this.itemsRead;
          this.deadHosts.hasInputEnded = true;
          return true;
        }
        this.start(step.value);
      } catch (error) {
        this.stop(`its input threw ${describeError(error)}`, error);
      }

      const isTurnDue = this.itemsRead % ITEMS_PER_CLOCK_READ === 0 && now() - lastTurnAt >= TURN_EVERY;
      if (isTurnDue) {
        await nextTurn();
        lastTurnAt = now();
      }
    }
    return false;
  }

  private get hasRoom(): boolean {
    return this.places.free > this.sink.backlog && !this.isHeldByOutage;
  }

  /**
   * Refusals are quick, and would burn through the input. But the dead dependency may be one of several, whose items
   * have filled every place. So in a job that has had a success, one more round of items may try. In a job that has
   * had none, a second item may, since one bad item with nothing beside it looks just like an outage.
   */
  private get isHeldByOutage(): boolean {
    const { outage, places, settings } = this;
    if (outage === undefined) return false;
    const itemsToTry = this.succeeded === 0 ? 2 : 2 * settings.concurrency;
    return outage.items + places.taken >= itemsToTry;
  }

  /** Gives nothing if the job stops before the input has answered. */
  private readUnlessStopped(): Promise<Step<Item> | undefined> {
    return new Promise((resolve, reject) => {
      this.stopWaitingForInput = () => resolve(undefined);
      const takeStep = (step: Step<Item>) => {
        // The item has left the input, so it must be accounted for, however late it comes.
        if (this.stopped && !step.done)
          this.fail(this.checkpoint.begin(), step.value, this.stopped.cause, NOT_DONE);
        resolve(step);
      };
      jobItems.run(this.inputEntry, () => this.input.readAsync()).then(takeStep, reject);
    });
  }

  private start(item: Item): void {
    const { checkpoint, places, deadHosts, status } = this;
    if (checkpoint.itemsUnderWay === 0) status.noteEndOfIdling();
    const position = checkpoint.begin();
    const entry = new ItemEntry(status, this.itemsController?.signal, this.isBackground);
    entry.work = { item, places, deadHosts };
    places.enter();

    // A lazy query begins when its `then` is called, so the `await` too must run under the entry.
    const running = jobItems.run(entry, async () => await this.work(item, position.item));
    running.then(
      (value) => {
        this.succeed(position, item, value as Awaited<Result>);
        entry.end();
      },
      (error: unknown) => {
        const isDone = this.judgeFailure(error);
        if (isDone && isTransient(error)) checkpoint.noteTransientFailure(position);
        this.fail(position, item, error, { isDone });
        this.stopIfTooManyFailed(error);
        entry.end();
      },
    );
  }

  private succeed(position: Place<number>, item: Item, value: Awaited<Result>): void {
    this.succeeded++;
    this.outage = undefined;
    this.status.noteSuccess();
    this.deadHosts.noteJobSuccess();
    this.checkpoint.noteSuccess();
    this.checkpoint.end(position, DONE);
    this.sink.add({ item, index: position.item, checkpoint: this.checkpoint.value, ok: true, value });
  }

  private fail(position: Place<number>, item: Item, error: unknown, verdict: { isDone: boolean }): void {
    this.failed++;
    this.checkpoint.end(position, verdict);
    this.sink.add({ item, index: position.item, checkpoint: this.checkpoint.value, ok: false, error });
  }

  /** Acts on what an item's error means for the job, and says whether the item has failed for a reason of its own. */
  private judgeFailure(error: unknown): boolean {
    // The job's function may have put any error in the place of the cancellation.
    if (this.isCancelled) return false;
    if (this.stopIfListed(error)) return false;

    const isOffline = this.deadHosts.seemsOffline && unresolvedHostIn(error) !== undefined;
    if (isOffline || isCircuitOpen(error)) {
      this.outage ??= { items: 0, error };
      this.outage.items++;
      return false;
    }
    // Under a deadline a call gives up as soon as its next wait would not fit, however good its item is.
    const mayLackTime =
      this.deadline !== undefined && this.deadline.remaining() < Infinity && isTransient(error);
    return !mayLackTime && !saysNothingOfItem(error);
  }

  /** Applies `stopOn`, and says whether that has stopped the job. */
  private stopIfListed(error: unknown): boolean {
    try {
      if (this.settings.stopOn?.test(error))
        this.cancel(`an item failed with ${describeError(error)}`, error);
    } catch (matcherError) {
      this.cancel(`its stopOn threw ${describeError(matcherError)}`, matcherError);
    }
    return this.isCancelled;
  }

  private stopIfTooManyFailed(error: unknown): void {
    const { maxFailures } = this.settings;
    if (this.failed > maxFailures) this.cancel(`more than ${plural(maxFailures, 'item')} failed`, error);
  }

  private stopForSignal(reason: unknown): void {
    this.cancel(this.isOutOfTime ? 'its deadline has passed' : 'its signal was aborted', reason, reason);
  }

  private get isOutOfTime(): boolean {
    return this.deadline !== undefined && this.deadline.remaining() <= 0;
  }

  private stopForOutage(): void {
    const { outage } = this;
    if (outage === undefined || this.stopped) return;
    this.checkpoint.goBackToStartOfOutage();
    this.stop(`its dependency is down (${describeError(outage.error)})`, outage.error);
  }

  private get isCancelled(): boolean {
    return this.itemsController?.signal.aborted === true;
  }

  /** Reads no more of the input, and lets the items that are under way go on to their end. */
  private stop(why: string, cause: unknown): void {
    if (this.stopped) return;
    this.stopped = { why, cause };
    if (this.status.isWaitingOutFailure) this.checkpoint.goBackToStartOfOutage();
    this.stopWaitingForInput?.();
    // The calls that the input makes from now on, as in a generator's `finally`, clean up, and must not be cancelled.
    this.inputEntry.end();
    this.inputController.abort();
    this.change.wake();
  }

  /**
   * Stops, and also ends the waits of the items that are under way. Those items fail with `reason`. By default that is an
   * error of its own, so that they do not seem to share the fault of the item that stopped the job.
   */
  private cancel(why: string, cause: unknown, reason?: unknown): void {
    if (this.isCancelled) return;
    this.stop(why, cause);
    const message = `${this.settings.where} stopped, since ${why}`;
    this.itemsController?.abort(reason === undefined ? new DOMException(message, 'AbortError') : reason);
  }

  private describeEarlyStop({ hasReadAll }: { hasReadAll: boolean }): EarlyStop | undefined {
    const { stopped, succeeded, failed } = this;
    // A signal that has cut nothing short has stopped nothing.
    const isComplete = hasReadAll && failed === 0;
    if (stopped === undefined || isComplete) return undefined;

    const checkpoint = this.checkpoint.value;
    const unread = hasReadAll ? 'none is unread' : `the input is unread from index ${this.itemsRead}`;
    const counts = `${succeeded} succeeded, ${failed} failed, and ${unread}`;
    const message = `${this.settings.where} stopped, since ${stopped.why}: ${counts}. Resume from index ${checkpoint}.`;
    return { message, cause: stopped.cause, checkpoint };
  }
}

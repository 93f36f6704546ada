import { returned, type Outcome } from '../gates/admission/outcome.js';
import { Call, type Ending } from '../interceptor/call.js';
import { Retrying } from '../interceptor/retrying.js';
import { Watch } from '../interceptor/watch.js';
import { Load, type WaitingCall } from './load.js';
import { foreignItemOf, judgeErrorsAlike } from './sharing.js';

// A load that a caller gives up on at this age, in ms, may be hung. A younger load has hardly begun.
const MAY_BE_HUNG_AFTER = 50;
// A deadline may have had next to no time left when the caller came, so it shows a hang only in a load of this age.
const DEADLINE_SHOWS_HANG_AFTER = 1000;

/** How a caller comes to wait for a load. */
export interface Joining {
  readonly isGuest: boolean;
  /** How many other loads of the same key are under way. */
  readonly otherLoads: number;
}

/** A call that a cache answers. A caller makes no attempts, but has its own time limit, signals, hooks and fallback. */
export class Caller extends Call implements WaitingCall {
  /** The waits of the load that this call was made in. */
  readonly enclosingLoad = Load.waitsAround(this);
  isGuest = false;
  /** Whether the caller has waited for a load before. */
  hasWaited = false;
  /** What cut the latest wait short. */
  interruption: Outcome | undefined = undefined;
  wake!: () => void;
  /** The result that the cache has served to this caller. */
  private served: Outcome | undefined = undefined;
  protected load: Load | undefined = undefined;
  private otherLoads = 0;

  override get lastError(): unknown {
    const followsLoad = this.last === undefined && !this.isGuest;
    return followsLoad ? this.load?.lastError : super.lastError;
  }

  protected override get attemptMaker(): Call {
    return this.load ?? this;
  }

  serve(value: unknown): Outcome {
    this.served = returned(value);
    return this.served;
  }

  /** Resolves when the wait is over. `adoptEnding` then says what has come of the wait. */
  waitFor(load: Load, { isGuest, otherLoads }: Joining): Promise<void> {
    const woken = new Promise<void>((resolve) => {
      this.wake = resolve;
    });
    this.load = load;
    this.isGuest = isGuest;
    this.otherLoads = otherLoads;
    this.interruption = undefined;
    this.isAsync = true;
    this.hasWaited = true;
    load.callers.add(this);
    this.enclosingLoad?.count(load.waits, 1);

    // The waits of a load that runs for this call's own item are counted where they happen.
    const waitsForOtherItem = load.item !== this.item;
    if (waitsForOtherItem) this.beginWait();
    const foreignItem = isGuest ? foreignItemOf(load, this) : undefined;
    if (foreignItem) {
      foreignItem.waitListeners ??= new Set();
      foreignItem.waitListeners.add(this.wake);
    }

    const { timeout, unref } = this.plan.settings;
    const hasShorterTimeout = isGuest && timeout < load.plan.settings.timeout;
    const watch = new Watch(this, {
      interrupts: this,
      timeout: hasShorterTimeout ? timeout : Infinity,
      unref,
    });
    return woken.then(() => {
      watch.stop();
      if (waitsForOtherItem) this.endWait();
      foreignItem?.waitListeners?.delete(this.wake);
      this.enclosingLoad?.count(load.waits, -1);
    });
  }

  /** Called by the caller's `Watch`. */
  interrupt(interruption: Outcome): void {
    const load = this.load as Load;
    const isStillWaiting = load.ending === undefined && load.callers.has(this);
    if (!isStillWaiting) return;
    this.interruption = interruption;
    // Newcomers would keep a load that hangs alive for ever.
    if (this.suspectsHang(load, interruption)) load.isOpen = false;
    load.leave(this, interruption);
  }

  /** After a wait: takes on the outcome and says how the call ends. Gives nothing if the call must go on to another load. */
  adoptEnding(): Ending | undefined {
    const { interruption } = this;
    const load = this.load as Load;
    const hasStayed = load.callers.has(this);
    if (hasStayed && load.ending !== undefined && this.wouldEndAlike(load)) {
      this.adoptProgress(load);
      this.last = load.last;
      return load.ending;
    }
    // A guest's `timeout` ends only its first attempt.
    if (interruption && interruption.kind !== 'timeout') {
      this.adoptProgress(load);
      this.remember(interruption);
      return interruption.kind as Ending;
    }
    if (hasStayed && load.ending === undefined) load.leave(this);
    else if (hasStayed && load.last) this.discard(load.last);
    return undefined;
  }

  /** What the cache or another caller still has is not released. */
  override discard(outcome: Outcome, kept?: unknown, attempt?: number): void {
    const { load, served } = this;
    if (outcome === served) return;
    if (outcome === load?.last && load.isWantedWithout(this, kept)) return;
    super.discard(outcome, kept, attempt);
  }

  /** Whether the caller's `retryOnResult` accepts a value that has passed the filter `passedFilter`. */
  accepts(value: unknown, passedFilter: unknown): boolean {
    const { retryOnResult } = this.plan.settings;
    return retryOnResult === passedFilter || retryOnResult?.test(value) !== true;
  }

  /** Whether the caller would have come to the same end as the load by itself. */
  private wouldEndAlike(load: Load): boolean {
    const { ending, last, plan, refusedFor } = load;
    // A gate that refused the load for lack of time might have let in a caller with more time.
    if (!this.isGuest) return refusedFor === undefined || refusedFor.remaining() >= this.remaining();
    if (ending === 'success') return this.accepts(last?.value, plan.settings.retryOnResult);
    const isFinalError = last?.kind === 'threw' && last.isRetriable === false;
    return isFinalError && judgeErrorsAlike(load, this);
  }

  private suspectsHang(load: Load, interruption: Outcome): boolean {
    const { kind, value } = interruption;
    const isByDeadline = this.deadline?.caused(interruption) === true;
    const ranOutOfTime = kind !== 'cancelled' || (value instanceof Error && value.name === 'TimeoutError');
    if (ranOutOfTime && !isByDeadline) return true;
    const age = isByDeadline ? DEADLINE_SHOWS_HANG_AFTER : MAY_BE_HUNG_AFTER;
    // The age doubles with each other load of the key, so that impatient callers start only a few loads.
    return !load.isQueued && load.elapsed() >= age * 2 ** this.otherLoads;
  }

  private adoptProgress({ attempt, hasRun, retrying }: Load): void {
    this.attempt = attempt;
    this.hasRun = hasRun;
    if (retrying === undefined) return;
    this.retrying = new Retrying();
    this.retrying.errors = retrying.errors;
  }
}

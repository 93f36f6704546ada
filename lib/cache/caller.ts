import type { Outcome } from '../gate/outcome.js';
import { Call, Retrying, type Ending } from '../interceptor/call.js';
import { Watch } from '../interceptor/watch.js';
import { Load, type WaitingCall } from './load.js';
import { differences } from './terms.js';

// A load that a caller gives up on at this age, in ms, may be hung. A younger one has hardly begun.
const SUSPECT_AGE = 50;

/** A call that a cache answers. It makes no attempts, but has its own time limit, signals, hooks and fallback. */
export class Caller extends Call implements WaitingCall {
  /** The load that it was made in. */
  readonly around = Load.around(this);
  isGuest = false;
  /** Whether it has waited for a load before. */
  hasWaited = false;
  /** What cut its latest wait short. */
  interruption: Outcome | undefined = undefined;
  wake!: () => void;
  /** The result that the cache has served it. */
  private served: Outcome | undefined = undefined;
  protected load: Load | undefined = undefined;
  private rivals = 0;

  constructor(call: Call, outer: Call['outer']) {
    super(call.plan, call.method, call.self, call.args, call.gates, call.isAsync, outer);
  }

  override get lastError(): unknown {
    return this.last === undefined && !this.isGuest ? this.load?.lastError : super.lastError;
  }

  serve(value: unknown): Outcome {
    return (this.served = { kind: 'returned', value });
  }

  /** Resolves when the wait is over. `rivals` is how many other loads of its key are under way. */
  waitFor(load: Load, isGuest: boolean, rivals: number): Promise<void> {
    const { timeout, unref } = this.plan.settings;
    const woken = new Promise<void>((resolve) => (this.wake = resolve));
    [this.load, this.isGuest, this.rivals, this.interruption] = [load, isGuest, rivals, undefined];
    this.isAsync = this.hasWaited = true;
    load.callers.add(this);
    this.around?.count(load.waits, 1);
    const isStricter = isGuest && timeout < load.plan.settings.timeout;
    const watch = new Watch(this, this, isStricter ? timeout : Infinity, unref);
    return woken.then(() => {
      watch.stop();
      this.around?.count(load.waits, -1);
    });
  }

  /** Called by its `Watch`. */
  interrupt(interruption: Outcome): void {
    const load = this.load as Load;
    if (load.ending !== undefined || !load.callers.has(this)) return;
    this.interruption = interruption;
    if (this.suspects(load, interruption)) load.isOpen = false;
    load.leave(this, interruption);
  }

  /** After its wait: takes on the outcome and says how the call ends, unless it must go on with another load. */
  takeOutcome(): Ending | undefined {
    const { interruption } = this;
    const load = this.load as Load;
    const hasStayed = load.callers.has(this);
    if (hasStayed && load.ending !== undefined && this.accepts(load)) {
      this.takeProgress(load);
      this.last = load.last;
      return load.ending;
    }
    if (interruption && interruption.kind !== 'timeout') {
      this.takeProgress(load);
      this.remember({ ...interruption });
      return interruption.kind as Ending;
    }
    if (hasStayed && load.ending === undefined) load.leave(this);
    else if (hasStayed && load.last) this.discard(load.last);
    return undefined;
  }

  /** What the cache or another caller still has is not released. */
  override discard(outcome: Outcome, kept?: unknown, attempt?: number): void {
    const { load, served } = this;
    if (outcome === served || (outcome === load?.last && load.isWantedWithout(this, kept))) return;
    super.discard(outcome, kept, attempt);
  }

  /** Whether its `retryOnResult` lets through a value that `judge` did. */
  isContentWith(value: unknown, judge: unknown): boolean {
    const { retryOnResult } = this.plan.settings;
    return retryOnResult === judge || retryOnResult?.test(value) !== true;
  }

  /** Whether it would have come to the same end by itself. */
  private accepts(load: Load): boolean {
    const { ending, last, plan, refusedFor } = load;
    if (!this.isGuest) return refusedFor === undefined || refusedFor.remaining() >= this.remaining();
    if (ending === 'success') return this.isContentWith(last?.value, plan.settings.retryOnResult);
    const judgesAlike = !differences(load, this).some((key) => key === 'retryOn' || key === 'neverRetryOn');
    return last?.kind === 'threw' && last.retriable === false && judgesAlike;
  }

  /** Newcomers would keep a load that hangs alive for ever. The age doubles with each rival, so those stay few. */
  private suspects(load: Load, { kind, value }: Outcome): boolean {
    if (kind !== 'cancelled' || (value instanceof Error && value.name === 'TimeoutError')) return true;
    return !load.isQueued && load.elapsed() >= SUSPECT_AGE * 2 ** this.rivals;
  }

  private takeProgress({ attempt, hasRun, retrying }: Load): void {
    [this.attempt, this.hasRun] = [attempt, hasRun];
    if (retrying) (this.retrying = new Retrying()).errors = retrying.errors;
  }
}

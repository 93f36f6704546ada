import type { Cursor } from '../backoff/schedule.js';
import type { AnyFunction } from '../checks.js';
import { discard } from '../classify/discard.js';
import { TimeoutError } from '../errors.js';
import type { Gate, GatedCall, Outage, Permit } from '../gate/gate.js';
import type { Outcome } from '../gate/outcome.js';
import { isObserved, type CallInfo, type GiveUpReason } from '../observe/events.js';
import { safely } from '../observe/safely.js';
import type { Plan } from '../policy/plan.js';
import { DEFAULT_ATTEMPTS, hasFreeAttempts, maxRetryAfterOf, waitsOutFailures } from '../policy/settings.js';
import { now } from '../time/clock.js';
import { formatDuration, type Duration } from '../time/duration.js';
import { currentItem } from './job-item.js';
import type { SpentFailures } from './spent.js';

const KEPT_ERRORS = 10;

const discarded = new WeakSet<Outcome>();

export type Ending = 'success' | GiveUpReason;

/** What a call sees of the attempt that it was made in. */
export interface Parent {
  readonly call: Call;
  readonly signal: AbortSignal;
  /** Whether the calls made in it share its cancellation and its deadline. */
  readonly propagates: boolean;
  /** One for each of its call's gates. */
  readonly permits: readonly Permit[];
  spent: SpentFailures | undefined;
}

/** Leads to an attempt while its method runs, and keeps nothing alive after that. */
export interface ParentRef {
  readonly running: Parent | undefined;
  /** Its aborted signal, if it was cut short under `propagate`. That holds for what its method has left running. */
  readonly cutShort: AbortSignal | undefined;
}

function propagatedSignal({ running, cutShort }: ParentRef): AbortSignal | undefined {
  if (running === undefined) return cutShort;
  const { plan, outer } = running.call;
  if (!plan.settings.enabled) return outer && propagatedSignal(outer);
  return running.propagates ? running.signal : undefined;
}

/** A wait between attempts that is for an outage at a gate. */
interface OutageWait {
  readonly outage: Outage;
  /** The wait if the gate recovers at once, and the shortest that is to be expected. */
  readonly atLeast: number;
  readonly soonest: number;
  /** Set if the call would run out of time before the outage must be over. */
  readonly isLastChance: boolean;
}

/** What a call needs only once an attempt has failed. */
export class Retrying implements Cursor {
  /** The backoff's last wait. */
  previous: number | undefined = undefined;
  iterator: Iterator<Duration> | undefined = undefined;
  /** For `RetryError`. */
  errors: unknown[] | undefined = undefined;
  /** Whether the next run repeats the attempt instead of using up another. */
  repeats = false;
  pauses = 0;
  /** Those that did not count toward the limit. */
  freeAttempts = 0;
  waitsFor: OutageWait | undefined = undefined;
  /** Settle the promise that the caller holds. */
  resolve: ((value: unknown) => void) | undefined = undefined;
  reject: ((error: unknown) => void) | undefined = undefined;
}

/** One call, from its start until it settles. */
export class Call implements GatedCall {
  /** Attempts used up. */
  attempt = 0;
  hasRun = false;
  /** What the call would end with, if it ended now. */
  last: Outcome | undefined = undefined;
  startedAt: number | undefined = undefined;
  signals: readonly AbortSignal[];
  retrying: Retrying | undefined = undefined;
  /** Whether an attempt of it is waiting at a gate. */
  isQueued = false;
  /** Set if it was made for an item of a `batch()`. */
  readonly item = currentItem();

  constructor(
    readonly plan: Plan,
    readonly method: AnyFunction,
    readonly self: unknown,
    readonly args: unknown[],
    readonly gates: readonly Gate[],
    /** Whether it returns a promise, and so can wait for things. */
    public isAsync: boolean,
    readonly outer: ParentRef | undefined,
  ) {
    const { signal, enabled } = plan.settings;
    if (plan.isTimed || isObserved()) this.startedAt = now();
    const inherited = enabled && outer ? propagatedSignal(outer) : undefined;
    this.signals = inherited ? [...signal, inherited] : signal;
  }

  /** The running attempt that this call was made in. One under `enabled: false` does not count. */
  get parent(): Parent | undefined {
    const parent = this.outer?.running;
    return parent === undefined || parent.call.plan.settings.enabled ? parent : parent.call.parent;
  }

  /** For a call that is made on behalf of others: takes the place of its closing hooks, events and fallback. */
  handOver?(ending: Ending): Outcome;

  get lastError(): unknown {
    const { last } = this;
    return last === undefined || last.kind === 'returned' || last.kind === 'again' ? undefined : last.value;
  }

  /** Whether it can wait between attempts. */
  get canPause(): boolean {
    return this.isAsync || this.plan.settings.sync === true;
  }

  get isBackground(): boolean {
    const { plan, item } = this;
    return this.isAsync && (item ? plan.settings.background !== false : plan.isBackground);
  }

  get mayBeNested(): boolean {
    return this.item?.running !== 0;
  }

  /** Those that end a wait at a gate or between attempts. */
  get waitSignals(): readonly AbortSignal[] {
    const stop = this.item?.stop;
    return stop ? [...this.signals, stop] : this.signals;
  }

  get waitsOutFailures(): boolean {
    return waitsOutFailures(this.plan.settings, this.isBackground);
  }

  get hasFreeAttempts(): boolean {
    return this.plan.target.retries && hasFreeAttempts(this.plan.settings, this.isBackground);
  }

  get maxRetryAfter(): number | false {
    return maxRetryAfterOf(this.plan.settings, this.isBackground);
  }

  get attemptsUsed(): number {
    return this.attempt - (this.retrying?.freeAttempts ?? 0);
  }

  get attemptLimit(): number {
    const { attempts } = this.plan;
    return attempts === Infinity && !this.canPause ? DEFAULT_ATTEMPTS : attempts;
  }

  /** Whether a `RetryError` may need them. */
  protected get keepsErrors(): boolean {
    return this.plan.settings.wrapError === true;
  }

  elapsed(): number {
    const time = now();
    // A call that nothing was timing when it began is timed from here.
    return time - (this.startedAt ??= time);
  }

  /** What is left of this call's own `within`. */
  ownRemaining(): number {
    const { within } = this.plan.settings;
    return within === Infinity ? within : within - this.elapsed();
  }

  /** The same, or less if it shares the deadline of a call that it was made in. */
  remaining(): number {
    const { parent } = this;
    const shares = parent?.propagates && this.plan.settings.enabled;
    return shares ? Math.min(this.ownRemaining(), parent.call.remaining()) : this.ownRemaining();
  }

  cancellation(): Outcome | undefined {
    for (const signal of this.signals) if (signal.aborted) return { kind: 'cancelled', value: signal.reason };
    return undefined;
  }

  /** Set if its job has stopped, and it may make no attempt. A first one may still be part of one that is running. */
  stopped(): Outcome | undefined {
    const { item } = this;
    if (!item?.stop?.aborted || (item.running > 0 && !this.last)) return undefined;
    return { kind: 'cancelled', value: item.stop.reason };
  }

  /** `borrower` is the call that would use it: this one, or one made in it. */
  outerPermit(gate: Gate, borrower: Call = this): Permit | undefined {
    const { parent } = this;
    if (parent === undefined) return undefined;
    return parent.permits[parent.call.gates.indexOf(gate)] ?? parent.call.outerPermit(gate, borrower);
  }

  expiry(): Outcome {
    const { label, settings } = this.plan;
    const limit =
      settings.within < Infinity ? `within ${formatDuration(settings.within)}` : "by its caller's deadline";
    const value = new TimeoutError(`${label} did not finish ${limit}`, {
      kind: 'call',
      cause: this.lastError,
    });
    return { kind: 'deadline', value };
  }

  remember(outcome: Outcome): void {
    const { last } = this;
    const { kind } = outcome;
    // A refusal means that the method never ran, so it does not replace the method's own failure. For a background call
    // it is the end of a long wait, and has that failure as its cause.
    if ((kind === 'refused' && this.hasRun && !this.waitsOutFailures) || kind === 'late') return;
    // Nor does `tryAgain()`, though the call cannot end with a result that `onDiscard` has released.
    if (kind === 'again' && last && !(last.kind === 'returned' && this.plan.settings.onDiscard[0])) return;
    if (last) this.discard(last, outcome.value);
    this.last = outcome;
    if (!this.keepsErrors || kind === 'returned') return;
    const retrying = (this.retrying ??= new Retrying());
    retrying.errors = [...(retrying.errors ?? []), outcome.value].slice(-KEPT_ERRORS);
  }

  /** No caller will get `outcome`. Its body is released and `onDiscard` hears of a result, unless that is `kept`. */
  discard(outcome: Outcome, kept?: unknown, attempt = this.attempt): void {
    const { kind, value } = outcome;
    const { onDiscard } = this.plan.settings;
    if (discarded.has(outcome) || (value === kept && Object(value) === value)) return;
    if (kind === 'returned') discarded.add(outcome);
    for (const listener of kind === 'returned' ? onDiscard : []) {
      const info = { ...this.info(), attempt, error: undefined, result: value };
      safely('onDiscard', () => listener.call(this.self, info));
    }
    discard(value, kept);
  }

  info(): CallInfo {
    const { last } = this;
    const hasResult = last?.kind === 'returned';
    return {
      label: this.plan.label,
      attempt: this.attempt,
      elapsed: this.elapsed(),
      error: hasResult ? undefined : last?.value,
      result: hasResult ? last.value : undefined,
      args: this.args,
      instance: this.self,
    };
  }

  warnOnce(message: string): void {
    this.plan.warnOnce(message);
  }
}

import type { AnyFunction } from '../checks.js';
import { discard } from '../classify/discard.js';
import { TimeoutError } from '../errors.js';
import type { Gate, Permit } from '../gates/admission/gate.js';
import type { GatedCall } from '../gates/admission/gated-call.js';
import { cancelled, resultAndError, type Outcome } from '../gates/admission/outcome.js';
import { features, type CallSeams } from '../gates/admission/seams.js';
import type { Waiting } from '../gates/admission/waiting.js';
import { isObserved, type CallInfo, type GiveUpReason } from '../observe/events.js';
import { safely } from '../observe/safely.js';
import type { Plan } from '../policy/plan.js';
import { DEFAULT_ATTEMPTS, hasFreeAttempts, maxRetryAfterOf, waitsOutFailures } from '../policy/settings.js';
import { firstAborted, reasonOf } from '../time/abort.js';
import { now } from '../time/clock.js';
import { formatDuration } from '../time/duration.js';
import { deadlines, type Deadline } from './deadline.js';
import { jobItems } from './job-item.js';
import type { RetriedFailures } from './retried-failures.js';
import { Retrying } from './retrying.js';

const KEPT_ERRORS = 10;
const NO_SEAMS: CallSeams = {};

/** The results that have been discarded, so that `onDiscard` hears of none twice. */
const discardedResults = new WeakSet<Outcome>();

let callsMade = 0;

export type Ending = 'success' | GiveUpReason;

/** What a call is to do. */
export interface Invocation {
  readonly plan: Plan;
  readonly method: AnyFunction;
  readonly self: unknown;
  readonly args: unknown[];
  /** The circuit that the call runs through, as `plan.circuitFor()` has chosen it. */
  readonly circuit: Gate | undefined;
  /** Whether the call returns a promise, and so can wait for things. */
  readonly isAsync: boolean;
}

/** What a call sees of the attempt that it was made in. */
export interface Parent {
  readonly call: Call;
  readonly signal: AbortSignal;
  /** Whether the calls made in the attempt share its cancellation and its deadline. */
  readonly propagates: boolean;
  retriedBelow: RetriedFailures | undefined;
  permitFrom(gate: object): Permit | undefined;
}

/** Leads to an attempt while its method runs, and keeps nothing alive after that. */
export interface ParentRef {
  readonly running: Parent | undefined;
  /** The aborted signal of an attempt that was cut short under `propagate`. It stops what the method has left running. */
  readonly propagatedAbort: AbortSignal | undefined;
}

function propagatedSignal({ running, propagatedAbort }: ParentRef): AbortSignal | undefined {
  if (running === undefined) return propagatedAbort;
  const { plan, outer } = running.call;
  // An attempt under `enabled: false` is passed over, as if its method were not guarded.
  if (!plan.settings.enabled) return outer && propagatedSignal(outer);
  return running.propagates ? running.signal : undefined;
}

function signalsOf(
  { settings }: Plan,
  outer: ParentRef | undefined,
  deadline: Deadline | undefined,
  seams: CallSeams,
): readonly AbortSignal[] {
  const inherited = settings.enabled && outer ? propagatedSignal(outer) : undefined;
  let signals = inherited ? [...settings.signal, inherited] : settings.signal;
  if (deadline) signals = [...signals, ...deadline.signals];
  return seams.signals ? [...signals, ...seams.signals] : signals;
}

/**
 * One call, from its start until it settles.
 *
 * The cache extends this class. The members that are open to it are `signals`, `deadline`, `lastError`, `keepsErrors`,
 * `attemptMaker`, `deadlinePlan`, `ownRemaining`, `remaining`, `cancellation`, `outerPermit`, `remember`, `discard` and
 * `endForCallers`.
 */
export class Call implements Invocation, GatedCall {
  readonly plan: Plan;
  readonly method: AnyFunction;
  readonly self: unknown;
  readonly args: unknown[];
  readonly circuit: Gate | undefined;
  /** A method that is not declared `async` may show only by its result that it is asynchronous. */
  isAsync: boolean;
  /** In the order that an attempt passes them. */
  readonly gates: readonly Gate[];
  /** The signals that cancel the call. */
  readonly signals: readonly AbortSignal[];
  /** Set if the call was made inside `withDeadline()`. */
  deadline: Deadline | undefined;
  /** Higher for a call that began later. */
  readonly number = ++callsMade;
  /** Set if the call was made for an item of a `batch()`. */
  readonly item = jobItems.current();
  /** The number of the latest attempt. */
  attempt: number;
  hasRun = false;
  /** What the call would end with, if it ended now. */
  last: Outcome | undefined = undefined;
  /** Unset until something needs the time, since the clock is slow to read. */
  startedAt: number | undefined = undefined;
  retrying: Retrying | undefined = undefined;
  /** Set while an attempt is waiting at a gate. */
  waiting: Waiting | undefined = undefined;
  /** The gate that last made an attempt wait, or refused it. */
  heldBackBy: Gate | undefined = undefined;
  /** Set once the caller has the stream that the call goes on to guard. No fallback can replace the stream then. */
  hasDeliveredStream = false;

  constructor(
    invocation: Invocation,
    readonly outer: ParentRef | undefined,
    readonly seams = NO_SEAMS,
  ) {
    const { plan, circuit } = invocation;
    this.plan = plan;
    this.method = invocation.method;
    this.self = invocation.self;
    this.args = invocation.args;
    this.circuit = circuit;
    this.isAsync = invocation.isAsync;
    this.gates = plan.gatesBehind(circuit);
    this.deadline = plan.settings.enabled ? deadlines.current()?.inForce : undefined;
    this.signals = signalsOf(plan, outer, this.deadline, seams);
    this.attempt = seams.attemptsMade ?? 0;
    if (plan.isTimed || isObserved()) this.startedAt = now();
  }

  /** Only a call that is made on behalf of other calls has this. It replaces the closing hooks, events and fallback. */
  endForCallers?(ending: Ending): Outcome;

  /** Whether the call is made on behalf of other calls, as a cache's load is. */
  get isShared(): boolean {
    return this.endForCallers !== undefined;
  }

  /** The running attempt that this call was made in. An attempt under `enabled: false` does not count. */
  get parent(): Parent | undefined {
    const parent = this.outer?.running;
    if (parent === undefined || parent.call.plan.settings.enabled) return parent;
    return parent.call.parent;
  }

  get isQueued(): boolean {
    return this.waiting !== undefined;
  }

  /** Whether the time of an enclosing `withDeadline()` is up, so that the call may send nothing. */
  get isPastDeadline(): boolean {
    return this.deadline !== undefined && this.deadline.remaining() <= 0;
  }

  /** Whether `isolate()` covers the call. */
  get isIsolated(): boolean {
    return features.isolation?.covers(this) === true;
  }

  /** The call that makes this call's attempts. */
  // eslint-disable-next-line @typescript-eslint/prefer-return-this-type -- a cache's caller gives its load
  protected get attemptMaker(): Call {
    return this;
  }

  get attemptsStarted(): number {
    const { attempt, retrying } = this.attemptMaker;
    return attempt - (retrying?.refusedAttempts ?? 0);
  }

  get lastError(): unknown {
    return this.last?.kind === 'again' ? undefined : resultAndError(this.last).error;
  }

  get judgesResults(): boolean {
    return this.seams.judgesResults?.() ?? true;
  }

  /** Whether the call can wait between attempts. */
  get canPause(): boolean {
    return this.isAsync || this.plan.settings.sync === true;
  }

  get isBackground(): boolean {
    const { plan, item } = this;
    if (!this.isAsync) return false;
    return item ? (plan.settings.background ?? item.isBackground) : plan.isBackground;
  }

  /** False if the call is known not to have been made in another call's attempt. */
  get mayBeNested(): boolean {
    return this.item?.running !== 0;
  }

  /** The signals that end a wait at a gate or between attempts. */
  get waitSignals(): readonly AbortSignal[] {
    const stop = this.item?.stop;
    return stop ? [...this.signals, stop] : this.signals;
  }

  get waitsOutFailures(): boolean {
    return waitsOutFailures(this.plan.settings, this);
  }

  get hasFreeAttempts(): boolean {
    return this.plan.target.retries && hasFreeAttempts(this.plan.settings, this);
  }

  /** The longest stated wait that the call sits out. */
  get maxRetryAfter(): number | false {
    return maxRetryAfterOf(this.plan.settings, this);
  }

  /** How many attempts count toward the limit. */
  get attemptsUsed(): number {
    return this.attempt - (this.retrying?.freeAttempts ?? 0);
  }

  get attemptLimit(): number {
    const mustNotRepeat = this.hasRun && this.seams.mayRepeat?.(this.last?.value) === false;
    if (mustNotRepeat) return 0;
    const { attempts } = this.plan;
    // Nothing could ever stop a synchronous call that has unlimited attempts and no waits.
    return attempts === Infinity && !this.canPause ? DEFAULT_ATTEMPTS : attempts;
  }

  /** The plan whose `within` it was, when this call has run out of time. */
  get deadlinePlan(): Plan {
    return this.plan;
  }

  /** Whether a `RetryError` may need the call's errors. */
  protected get keepsErrors(): boolean {
    return this.plan.settings.wrapError === true;
  }

  elapsed(): number {
    const time = now();
    this.startedAt ??= time;
    return time - this.startedAt;
  }

  /** What is left of this call's own `within`. */
  ownRemaining(): number {
    const { within } = this.plan.settings;
    return within === Infinity ? within : within - this.elapsed();
  }

  /** What is left of this call's `within`, of `withDeadline()`, or of a `within` that a call further out propagates. */
  remaining(): number {
    const { parent, deadline } = this;
    const remaining = deadline ? Math.min(this.ownRemaining(), deadline.remaining()) : this.ownRemaining();
    const sharesDeadline = parent?.propagates && this.plan.settings.enabled;
    return sharesDeadline ? Math.min(remaining, parent.call.remaining()) : remaining;
  }

  cancellation(): Outcome | undefined {
    const signal = firstAborted(this.signals);
    return signal && (this.deadline?.cancellation() ?? cancelled(reasonOf(signal)));
  }

  /** Gives an outcome if the call's job has stopped, so that the call may make no attempt. */
  stoppedByJob(): Outcome | undefined {
    const { item } = this;
    if (!item?.stop?.aborted) return undefined;
    // Attempts that are running may finish, and a first attempt may be part of their work.
    const mayBePartOfRunningAttempt = item.running > 0 && this.last === undefined;
    return mayBePartOfRunningAttempt ? undefined : cancelled(item.stop.reason);
  }

  /** A call of a job may wait for minutes, so whoever else is waiting for the same item's work must hear of that. */
  beginWait(): void {
    const { item } = this;
    if (item === undefined) return;
    item.waiting++;
    item.waitBegan(this);
    for (const listener of item.waitListeners ?? []) listener();
  }

  endWait(): void {
    const { item } = this;
    if (item === undefined) return;
    item.waiting--;
    item.waitEnded(this);
  }

  /** `borrower` is the call that would use the permit: this call, or a call that was made in it. */
  outerPermit(gate: object, borrower: Call = this): Permit | undefined {
    const { parent } = this;
    if (parent === undefined) return undefined;
    return parent.permitFrom(gate) ?? parent.call.outerPermit(gate, borrower);
  }

  /** The outcome for when the call's time has run out. */
  expiry(): Outcome {
    const { deadline, attemptsStarted: attempts } = this;
    const { label, settings } = this.deadlinePlan;
    const isDeadlineFirst = deadline !== undefined && deadline.remaining() < this.ownRemaining();
    const isOwnLimit = settings.within < Infinity && !isDeadlineFirst;
    const limit = isOwnLimit ? `within ${formatDuration(settings.within)}` : "by its caller's deadline";
    const unsent = attempts === 0 ? `: nothing was sent, since ${this.attemptMaker.whyUnsent()}` : '';
    const details = { kind: 'call', cause: this.lastError, attempts } as const;
    const error = new TimeoutError(`${label} did not finish ${limit}${unsent}`, details);
    const expiry: Outcome = { kind: 'deadline', value: error };
    return isDeadlineFirst ? deadline.cutOff(expiry) : expiry;
  }

  /** Makes `outcome` what the call would end with, unless the outcome before it says more. */
  remember(outcome: Outcome): void {
    if (!this.isReplacedBy(outcome)) return;
    if (this.last) this.discard(this.last, outcome.value);
    this.last = outcome;
    if (!this.keepsErrors || outcome.kind === 'returned') return;
    this.retrying ??= new Retrying();
    const earlierErrors = this.retrying.errors ?? [];
    this.retrying.errors = [...earlierErrors, outcome.value].slice(-KEPT_ERRORS);
  }

  /** No caller will get `outcome`. So its body is released, and `onDiscard` hears of a result, unless that is `kept`. */
  discard(outcome: Outcome, kept?: unknown, attempt = this.attempt): void {
    const { kind, value } = outcome;
    const isKept = value === kept && Object(value) === value;
    if (isKept || discardedResults.has(outcome)) return;
    if (kind === 'returned') {
      discardedResults.add(outcome);
      for (const listener of this.plan.settings.onDiscard) {
        const info = { ...this.info(), attempt, error: undefined, result: value };
        safely('onDiscard', () => listener.call(this.self, info));
      }
    }
    discard(value, kept);
  }

  info(): CallInfo {
    const { result, error } = resultAndError(this.last);
    return {
      label: this.plan.label,
      attempt: this.attempt,
      elapsed: this.elapsed(),
      error,
      result,
      args: this.args,
      instance: this.self,
    };
  }

  warnOnce(message: string): void {
    this.plan.warnOnce(message);
  }

  private whyUnsent(): string {
    const gate = this.waiting ? this.gates[this.waiting.index] : this.heldBackBy;
    if (gate === undefined) return 'its time was up before it began';
    return `it waited for its ${gate.name === 'adaptive' ? 'adaptive limit' : gate.name.replace('-', ' ')}`;
  }

  private isReplacedBy({ kind }: Outcome): boolean {
    const { last } = this;
    if (kind === 'late') return false;
    // A refusal does not replace the method's own failure. For a call that waits out failures it does, since it ends a
    // long wait, and has that failure as its cause. So it does under `isolate()`, whose refusal has that cause too.
    if (kind === 'refused') return !this.hasRun || this.waitsOutFailures || this.isIsolated;
    if (kind !== 'again' || last === undefined) return true;
    // Nor does `tryAgain()` replace a failure. But the call cannot end with a result that `onDiscard` has released.
    return last.kind === 'returned' && this.plan.settings.onDiscard.length > 0;
  }
}

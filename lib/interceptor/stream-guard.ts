// Guards a stream or an Observable once it is in its consumer's hands, and so can no longer be retried.
import { ignore } from '../checks.js';
import { isCancellation } from '../classify/cancellation.js';
import { TimeoutError } from '../errors.js';
import { cancelled, returned, threw, type Outcome } from '../gates/admission/outcome.js';
import type { PendingCost } from '../gates/admission/pending-cost.js';
import { log } from '../observe/log.js';
import { reportFault, safely } from '../observe/safely.js';
import { describeError } from '../text.js';
import { onAbort, onAbortWhileAlive } from '../time/abort.js';
import { formatDuration } from '../time/duration.js';
import { TimeLimit } from '../time/time-limit.js';
import { Timer } from '../time/timer.js';
import type { Attempt } from './attempt.js';
import type { Call, Ending } from './call.js';
import { controlOf } from './control.js';
import { isRetriableResult } from './judge.js';
import { reportAttempt } from './report.js';

export type Step = IteratorResult<unknown, unknown>;

export type IteratorMethod = 'next' | 'return' | 'throw';

/** Calls one method of the source's iterator. */
export type ResumeSource = (method: IteratorMethod, value?: unknown) => unknown;

/** Runs a call's closing hooks, and returns or throws what the call has come to. */
export type FinishCall = (call: Call, ending: Ending) => unknown;

/** A call that stays open until its stream ends. */
interface HeldCall {
  readonly attempt: Attempt;
  /** What the call ends with if the stream ends well. */
  readonly success: Outcome;
  readonly finishCall: FinishCall;
  readonly deadline: TimeLimit | undefined;
}

const ENDED_WELL = /* @__PURE__ */ returned(undefined);

/**
 * Times the waits for a source's items, and hears how the source ends. After `holdCall()`, the call ends as the source
 * does. Otherwise the call has ended already, and a failure of the source is only logged.
 */
export class StreamGuard {
  isOver = false;
  /** Set if a signal or a time limit ended the stream, and not its source. */
  private wasCutShort = false;
  private hasConsumer = false;
  /** The failure that the consumer has yet to hear of. */
  private failure: Outcome | undefined = undefined;
  /** Set while the consumer has yet to hear of the end, if the closing hooks are asynchronous. */
  private closingHooks: Promise<unknown> | undefined = undefined;
  private held: HeldCall | undefined = undefined;
  private last: { readonly item: unknown } | undefined = undefined;
  /** Runs while the consumer waits for the source, or while there is no consumer yet. */
  private idleTimer: TimeLimit | Timer | undefined = undefined;
  private closeSource: (error: unknown) => void = ignore;
  private signals: readonly AbortSignal[] = [];
  private stopListening = ignore;
  private stopWatchingDeadline: (() => void) | undefined = undefined;
  private readonly cancel = (reason: unknown) => this.cutShort(cancelled(reason));
  /** The function that rejects each read that is under way. */
  private readonly pendingReads = new Set<(error: unknown) => void>();

  constructor(
    private readonly call: Call,
    /** What a fallback gave has no attempt, and only the caller's signals end it. */
    private readonly attempt?: Attempt,
    /** The cost that the stream's last item will correct. */
    private readonly pendingCost?: PendingCost,
  ) {
    pendingCost?.deferToStream();
  }

  get isReading(): boolean {
    return this.pendingReads.size > 0;
  }

  /** Under `idleTimeout`, keeps the call and its slot until the end, unless the policy turns `result` down. */
  holdCall(result: unknown, finishCall: FinishCall): boolean {
    const { call, attempt } = this;
    if (!attempt || attempt.interruption || call.plan.settings.idleTimeout === Infinity) return false;
    try {
      if (isRetriableResult(call, result)) return false;
    } catch {
      return false; // The matcher throws again when the attempt is judged, and that ends the call.
    }

    const success: Outcome = { kind: 'returned', value: result, isRetriable: false };
    call.last = success;
    call.hasDeliveredStream = true;
    attempt.permits.reportStreamBegan(success, attempt.response);
    reportAttempt(attempt, success);
    const remaining = call.ownRemaining();
    const deadline =
      remaining < Infinity ? new TimeLimit(remaining, () => this.cutShort(call.expiry())) : undefined;
    this.held = { attempt, success, finishCall, deadline };
    return true;
  }

  /** `closeSource` is called if one of `signals` or a time limit cuts the stream short. */
  watch(signals: readonly AbortSignal[], closeSource: (error: unknown) => void): void {
    this.closeSource = closeSource;
    this.signals = signals;
    if (this.failure) return closeSource(this.failure.value);
    // A stream that is followed only for the log is the caller's own, and what a fallback gave may come after the time.
    const { call } = this;
    const isOwnedByCall = this.held !== undefined || (this.attempt !== undefined && call.seams.hasItems);
    if (isOwnedByCall && !this.isOver) {
      this.stopWatchingDeadline = call.deadline?.watch(
        () => call.expiry(),
        (cutOff) => this.cutShort(cutOff),
      );
    }
    this.stopListening = onAbort(signals, this.cancel);
  }

  /** A result that nobody begins to read may be no stream to its caller, so the call ends after `idleTimeout`. */
  expectConsumer(): void {
    const { settings } = this.call.plan;
    this.idleTimer = new Timer(settings.idleTimeout, () => this.endCallWithoutConsumer(), settings);
  }

  /** The consumer now waits for the source, which has `idleTimeout` to give an item. */
  consumerWaits(): void {
    this.consumerIsBusy();
    const { idleTimeout } = this.call.plan.settings;
    if (!this.attempt || this.isOver || idleTimeout === Infinity) return;
    this.idleTimer = new TimeLimit(idleTimeout, (expiry) => this.timeOut(expiry));
  }

  /** The consumer does not wait for the source. A slow consumer is no timeout. */
  consumerIsBusy(): void {
    this.idleTimer?.cancel();
    this.hasConsumer = true;
  }

  gotItem(item: unknown): void {
    this.last = { item };
    if (!this.hasConsumer) return;
    if (this.isReading) this.consumerWaits();
    else this.consumerIsBusy();
  }

  /** The methods of an iterator whose steps are timed. */
  iterator(resume: ResumeSource): Record<IteratorMethod, (value?: unknown) => Promise<Step>> {
    return {
      next: (value) => this.read(resume, 'next', value),
      throw: (error) => this.read(resume, 'throw', error),
      return: async (value) => {
        // A generator that is waiting for its next item would not hear of `return()` until that item came.
        if (this.isReading && this.held) {
          this.endUnobserved();
          this.closeSource(undefined);
        }
        const step = this.isOver ? resume('return', value) : this.read(resume, 'return', value);
        return (await step) as Step;
      },
    };
  }

  /** The source has ended, and `deliverEnd` will tell the consumer. Only the first ending counts. */
  end(outcome = ENDED_WELL): void {
    if (this.isOver) return;
    this.isOver = true;
    this.idleTimer?.cancel();
    this.stopListening();
    this.stopWatchingDeadline?.();
    if (this.wasCutShort) this.attempt?.interrupt(outcome);
    if (outcome.kind !== 'returned') this.failure = outcome;
    this.pendingCost?.settle(this.failure ? undefined : this.last);
    if (this.failure && !this.held) this.logLateFailure(outcome);
    try {
      this.closingHooks = this.endHeldCall(outcome);
      this.closingHooks?.catch(ignore);
    } catch (error) {
      this.failure = threw(error);
    }
  }

  /** Tells the consumer how the stream ended: at once, unless a closing hook is asynchronous. */
  deliverEnd(succeeded: (nothing?: unknown) => void, failed: (error: unknown) => void): void {
    const { closingHooks, failure } = this;
    this.closingHooks = undefined;
    this.failure = undefined;
    if (closingHooks) closingHooks.then(succeeded, failed);
    else if (failure) failed(failure.value);
    else succeeded();
  }

  /** Ends the stream with no consumer to tell, so what a hook throws goes to stderr. To leave early is a success. */
  endUnobserved(outcome?: Outcome): void {
    if (this.isOver) return;
    this.end(outcome);
    this.deliverEnd(ignore, (error) => {
      if (error !== outcome?.value) reportFault('a hook', error);
    });
  }

  private async read(resume: ResumeSource, method: IteratorMethod, sent: unknown): Promise<Step> {
    const hasDeliveredEnd = this.isOver && !this.failure && !this.closingHooks;
    // Some iterators go on after an error or an end.
    if (hasDeliveredEnd && !this.wasCutShort) return resume(method, sent) as Step;

    let step: Step = { done: true, value: undefined };
    let rejectRead: (error: unknown) => void = ignore;
    try {
      if (!this.isOver) {
        step = await new Promise((resolve, reject) => {
          rejectRead = reject;
          this.pendingReads.add(reject);
          if (this.pendingReads.size === 1) this.consumerWaits();
          Promise.resolve(resume(method, sent) as Step).then(resolve, reject);
        });
      }
      if (step.done) this.end();
    } catch (error) {
      // An error that the consumer has thrown in is no fault of the source.
      const isConsumersOwn = method === 'throw' && error === sent;
      this.end(isConsumersOwn ? cancelled(error) : threw(error));
    }
    this.pendingReads.delete(rejectRead);

    if (step.done) await new Promise((resolve, reject) => this.deliverEnd(resolve, reject));
    else this.gotItem(step.value);
    return step;
  }

  private endCallWithoutConsumer(): void {
    // The stream may still be read one day, so the signals go on reaching it. But they must not keep it alive.
    this.stopListening();
    this.stopListening = onAbortWhileAlive(this, this.signals, this.cancel);
    safely('a hook', () => this.endHeldCall(ENDED_WELL));
  }

  private timeOut(expiry: { readonly isExcused: boolean }): void {
    const { plan, attemptsStarted: attempts } = this.call;
    const message = `${plan.label} got no item for ${formatDuration(plan.settings.idleTimeout)}`;
    const error = new TimeoutError(message, { attempts });
    const isExcused = expiry.isExcused || plan.isCallersOwn('idleTimeout');
    this.cutShort({ kind: 'timeout', value: error, isExcused });
  }

  private cutShort(interruption: Outcome): void {
    this.wasCutShort = true;
    this.end(interruption);
    for (const rejectRead of this.pendingReads) rejectRead(interruption.value);
    this.closeSource(interruption.value);
    // A method that returned a stream settled long ago. A generator or an Observable may still be at work.
    if (!this.call.seams.hasItems) this.attempt?.endInterruption();
  }

  private logLateFailure(failure: Outcome): void {
    if (!this.attempt || isCancelled(failure)) return;
    const { label, settings } = this.call.plan;
    log(settings, `${label} failed in mid-stream: ${describeError(failure.value)}`);
  }

  /** Gives a promise if the closing hooks are asynchronous. */
  private endHeldCall(streamEnding: Outcome): Promise<unknown> | undefined {
    const { call, held } = this;
    if (!held) return undefined;
    const { attempt } = held;
    this.held = undefined;
    held.deadline?.cancel();

    const { kind, value } = streamEnding;
    const outcome = kind === 'returned' ? held.success : streamEnding;
    const control = controlOf(value);
    // A stream that outlasts `within` may only be long, or have a slow consumer.
    const isSilent = control !== undefined || kind === 'cancelled' || kind === 'deadline';
    attempt.finish();
    safely('a matcher', () => void attempt.permits.report(isSilent ? undefined : outcome, attempt.response));

    call.last = control && 'error' in control ? threw(control.error) : outcome;
    const result = held.finishCall(call, endingOf(streamEnding));
    // A stream's first item may be a promise too, which is not ours to wait for.
    return result instanceof Promise && result !== outcome.value ? result : undefined;
  }
}

function isCancelled({ kind, value }: Outcome): boolean {
  return kind === 'cancelled' || isCancellation(value);
}

/** A failure in mid-stream is never retried, or the consumer would get some items twice. */
function endingOf(outcome: Outcome): Ending {
  if (outcome.kind === 'returned') return 'success';
  if (outcome.kind === 'deadline') return 'deadline';
  return isCancelled(outcome) ? 'cancelled' : 'not-retriable';
}

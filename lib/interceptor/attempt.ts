import type { Permit } from '../gates/admission/gate.js';
import { threw, type Outcome } from '../gates/admission/outcome.js';
import { features, followAttempt, type FollowedAttempt } from '../gates/admission/seams.js';
import type { Waiting } from '../gates/admission/waiting.js';
import { monitors } from '../observe/monitor.js';
import { now } from '../time/clock.js';
import type { ContextEntry } from './async-context.js';
import type { AttemptInfo } from './attempt-info.js';
import type { Call, Parent, ParentRef } from './call.js';
import { giveUp } from './control.js';
import { Permits } from './permits.js';
import type { RetriedFailures } from './retried-failures.js';
import { warnOfUsedArguments } from './used-arguments.js';

const LATE: Outcome = { kind: 'late', value: undefined };

/** One run of the method, with its permits from the gates. */
export class Attempt implements Parent {
  readonly number: number;
  readonly lastError: unknown;
  /** An attempt is running until its method really settles, which may be after the call has moved on. */
  phase: 'waiting' | 'running' | 'over' = 'waiting';
  readonly permits: Permits;
  msWaitedAtGates = 0;
  /** Set only while metrics want the durations of attempts, or a deadline may cut the attempt off. */
  startedAt: number | undefined = undefined;
  followed: FollowedAttempt | undefined = undefined;
  retriedBelow: RetriedFailures | undefined = undefined;
  /** Set if the method was called before the gates were asked, since it was expected only to make a lazy result. */
  ranAheadOfGates = false;
  /** Why the call has stopped waiting for this attempt, if it has. */
  interruption: Outcome | undefined = undefined;
  /** The response that `fetchOrThrow` last got in this attempt, for a method that returns only the body. */
  response: unknown = undefined;
  /** Set if the attempt was judged before its promise settled, as for a stream's first item: what the call comes to. */
  earlyConclusion: Promise<unknown> | undefined = undefined;
  private propagatedWhenInterrupted = false;
  private madeRef: AttemptRef | undefined = undefined;

  constructor(readonly call: Call) {
    this.number = call.retrying?.repeatsAttempt ? call.attempt : call.attempt + 1;
    this.lastError = call.lastError;
    this.permits = new Permits(call);
  }

  get ref(): AttemptRef {
    this.madeRef ??= new AttemptRef(this);
    return this.madeRef;
  }

  get signal(): AbortSignal {
    return this.ref.signal;
  }

  get propagates(): boolean {
    const { plan, parent } = this.call;
    return this.propagatedWhenInterrupted || plan.settings.propagate || parent?.propagates === true;
  }

  permitFrom(gate: object): Permit | undefined {
    return this.permits.from(gate);
  }

  /** Gives why the attempt will not run, or a wait after which to ask again. After nothing, it must start at once. */
  admit(): Outcome | Waiting | undefined {
    const barrier = this.findBarrier();
    const willNotRun = barrier !== undefined && 'kind' in barrier;
    if (willNotRun) this.permits.release();
    return barrier;
  }

  /** The method is about to be called. */
  start(): void {
    const { call } = this;
    this.permits.start();
    if (call.hasRun) warnOfUsedArguments(call);
    if (call.last) call.discard(call.last);
    if (monitors.size > 0 || call.deadline) this.startedAt = now();
    this.followed = followAttempt(call.plan, call.circuit);
    this.markRunning();
  }

  markRunning(): void {
    const { call } = this;
    if (call.item && this.phase === 'waiting') call.item.running++;
    this.phase = 'running';
    call.hasRun = true;
    call.attempt = this.number;
  }

  /** The call will not wait for this attempt any longer. An attempt that is running keeps its permits. */
  interrupt(interruption: Outcome): void {
    // The calls further out may end at once, while this method goes on and makes more calls.
    this.propagatedWhenInterrupted = this.propagates;
    this.interruption = interruption;
    if (this.phase === 'waiting') this.finish();
    this.madeRef?.abort(interruption);
  }

  /** The method has settled, or will never run. */
  finish(): void {
    const { item } = this.call;
    if (this.phase === 'running') {
      this.phase = 'over';
      if (item) item.running--;
    }
    this.followed?.stop();
    this.madeRef?.detach();
    this.permits.release();
  }

  /** The work of an interrupted attempt has come to its end, so the interruption no longer applies to new work. */
  endInterruption(): void {
    this.madeRef?.endInterruption();
  }

  /** Finishes an attempt that says nothing about the dependency, and that the call will not judge. */
  withdraw(): void {
    this.finish();
    this.permits.report(undefined, this.response);
  }

  private findBarrier(): Outcome | Waiting | undefined {
    const { call, permits } = this;
    const cancellation = call.cancellation() ?? call.stoppedByJob();
    if (cancellation) return cancellation;
    const isolation = features.isolation?.refusalOf(call);
    if (isolation) return isolation;
    const hasWaited = call.last !== undefined || permits.haveWaited;
    if (hasWaited ? call.remaining() <= 0 : call.isPastDeadline) return LATE;
    if (call.gates.length === 0) return undefined;
    try {
      // A gate may run the user's code, such as a listener, and that code may have cancelled this very call.
      return permits.request() ?? call.cancellation();
    } catch (error) {
      return threw(giveUp(error));
    }
  }
}

/**
 * An attempt as the code inside it sees it. Timers and sockets that the method has made may hold this object for good,
 * so it lets go of the call, with its arguments and result, once the method has settled.
 */
export class AttemptRef implements AttemptInfo, ParentRef, ContextEntry {
  readonly attempt: number;
  readonly lastError: unknown;
  running: Attempt | undefined;
  propagatedAbort: AbortSignal | undefined = undefined;
  /** Takes over from the call's own clock once the attempt is over. */
  private deadline = Infinity;
  private controller: AbortController | undefined = undefined;
  private interruption: Outcome | undefined;
  private successor: AttemptInfo | undefined = undefined;

  constructor(attempt: Attempt) {
    this.attempt = attempt.number;
    this.lastError = attempt.lastError;
    this.interruption = attempt.interruption;
    this.running = attempt;
    if (attempt.phase === 'over') this.detach();
  }

  get isOver(): boolean {
    return this.running === undefined;
  }

  /** What code is shown that asks for the attempt now. Code that asked earlier keeps the signal that it got. */
  get info(): AttemptInfo {
    return this.successor ?? this;
  }

  /** Made on first use, since a controller costs more than all the rest of a call. */
  get signal(): AbortSignal {
    if (this.controller === undefined) {
      this.controller = new AbortController();
      if (this.interruption) this.controller.abort(this.interruption.value);
    }
    return this.controller.signal;
  }

  get remaining(): number {
    const remaining = this.running ? this.running.call.remaining() : this.deadline - now();
    return Math.max(0, remaining);
  }

  abort(interruption: Outcome): void {
    this.interruption = interruption;
    this.controller?.abort(interruption.value);
  }

  /**
   * A timer or a pool that the method started may serve unrelated work for good, so that work is shown an attempt that
   * was never interrupted. Under `propagate` the abort stays, so that no late write runs beside its retry.
   */
  endInterruption(): void {
    if (this.interruption === undefined || this.propagatedAbort) return;
    const { attempt, lastError } = this;
    this.successor = { attempt, lastError, signal: new AbortController().signal, remaining: Infinity };
  }

  detach(): void {
    const { running } = this;
    if (running === undefined) return;
    if (this.interruption && running.propagates) this.propagatedAbort = this.signal;
    const remaining = running.call.remaining();
    if (remaining < Infinity) this.deadline = now() + remaining;
    this.running = undefined;
  }
}

import { ignore, isThenable } from '../checks.js';
import { field } from '../classify/inspect.js';
import { isReadOnce } from '../classify/shape.js';
import { ConfigError } from '../errors.js';
import type { Permit } from '../gates/admission/gate.js';
import { cancelled, returned, threw, type Outcome } from '../gates/admission/outcome.js';
import { Attempt } from '../interceptor/attempt.js';
import { Call, type Ending } from '../interceptor/call.js';
import { deadlines } from '../interceptor/deadline.js';
import { admit, conclude } from '../interceptor/intercept.js';
import type { SharedCall } from '../interceptor/report.js';
import type { Plan } from '../policy/plan.js';
import { runUndeclared } from '../results/undeclared.js';
import { now } from '../time/clock.js';
import { Waits } from './waits.js';

/** A call that waits for a load. */
export interface WaitingCall extends Call {
  /** A guest waits for one attempt only, since its options differ from those of the load. */
  readonly isGuest: boolean;
  wake(): void;
}

/** The latest request for a permit to borrow at one gate. */
interface Loan {
  /** The load itself, or a call that was made in the load. */
  readonly borrower: Call;
  /** The caller whose permit was lent, if any caller had a permit. */
  readonly lender: WaitingCall | undefined;
}

let attemptsStarted = 0;

/** How many attempts are waiting for `call`, one inside the other. */
function depthOf(call: Call): number {
  if (!(call instanceof Load)) return call.parent ? 1 + depthOf(call.parent.call) : 0;
  let deepest = 0;
  for (const caller of call.waitingCallers) deepest = Math.max(deepest, depthOf(caller));
  return deepest;
}

/**
 * The attempts that several callers wait for together, under the plan that they all have. A load has no deadline, signal,
 * permit or ending of its own: it takes each of those from whoever is waiting for it at the time.
 */
export class Load extends Call implements SharedCall {
  readonly waits = new Waits();
  /** The calls that wait for the load. Once the load has ended, these are the calls that may still use its outcome. */
  readonly callers = new Set<WaitingCall>();
  override readonly signals: readonly AbortSignal[];
  override deadline = undefined;
  ending: Ending | undefined = undefined;
  /** Whether a newcomer may still join. */
  isOpen = true;
  /** Whether an attempt is running. */
  isRunning = false;
  /** Higher for a load whose latest attempt began later, and whose value is therefore newer. */
  order = 0;
  /** Whether the cache has kept the result. */
  isKept = false;
  /** If the latest attempt was not let in: the caller whose time limit the gates went by. */
  refusedFor: Call | undefined = undefined;
  /** The caller whose time limit the gates have been told of, for the attempt that is under way. */
  private timedBy: Call | undefined = undefined;
  /** The last caller to wait, once that caller has been interrupted. */
  private lastCaller: Call | undefined = undefined;
  private readonly loansByGate = new Map<object, Loan>();
  private readonly controller = new AbortController();
  /** Why the load was abandoned, once no caller wants it. */
  private abandonment: Outcome | undefined = undefined;

  constructor(
    private readonly starter: Call,
    /** Hears that the load has ended, ahead of the callers. */
    private readonly onEnd?: () => void,
  ) {
    const { plan, self, args, circuit, isAsync } = starter;
    const method = () => {
      this.isRunning = true;
      this.order = ++attemptsStarted;
      return starter.method.apply(self, args);
    };
    super({ plan, method, self, args, circuit, isAsync }, starter.outer);
    this.startedAt = starter.startedAt ?? now();
    this.signals = [this.controller.signal];
  }

  /** The waits of the load that `call` is made in. */
  static waitsAround(call: Call): Waits | undefined {
    let outer = call.parent?.call;
    while (outer && !(outer instanceof Load)) outer = outer.parent?.call;
    return Waits.current() ?? outer?.waits;
  }

  /** Nobody waits for a load that has ended, though an attempt that the load abandoned may go on and make calls. */
  get waitingCallers(): Iterable<WaitingCall> {
    return this.ending === undefined ? this.callers : [];
  }

  /** A guest is left out, since it makes its retries by itself. */
  get callersPlans(): readonly Plan[] {
    return [...this.callers].filter(({ isGuest }) => !isGuest).map(({ plan }) => plan);
  }

  override get deadlinePlan(): Plan {
    return (this.lastCaller ?? this).plan;
  }

  /** Any caller may turn out to want a `RetryError`. */
  protected override get keepsErrors(): boolean {
    return true;
  }

  /** `guestTimeout` is set if the starter has already spent its first attempt, as a guest of another load. */
  start(guestTimeout?: Outcome): void {
    let pending: unknown;
    try {
      // The starter's deadline must not reach the calls inside the load either, since other callers wait for those too.
      pending = deadlines.runOutside(() => this.waits.run(() => this.makeAttempts(guestTimeout)));
    } catch (error) {
      pending = Promise.reject(error);
    }
    // The callers hear of the outcome through `endForCallers`. The promise rejects only for a fault outside any attempt.
    if (isThenable(pending)) {
      pending.then(ignore, (error: unknown) => this.fail(error));
    } else if (!this.isAsync) {
      this.fail(undefined);
      throw new ConfigError(
        `${this.plan.label}: cache is for methods that return a promise; make it async, or give it cache: null.`,
      );
    }
  }

  override ownRemaining(): number {
    return Infinity;
  }

  /** The load has as long as the caller with the most time left. */
  override remaining(): number {
    let longest = -Infinity;
    let callerWithMostTime: Call | undefined;
    for (const caller of this.waitingCallers) {
      const remaining = caller.isGuest ? -Infinity : caller.remaining();
      if (remaining <= longest) continue;
      longest = remaining;
      callerWithMostTime = caller;
      if (longest === Infinity) break;
    }
    this.timedBy ??= callerWithMostTime;
    return callerWithMostTime ? longest : this.starter.ownRemaining();
  }

  override cancellation(): Outcome | undefined {
    return this.abandonment;
  }

  /** A load borrows from any caller. The most deeply nested comes first, as the others may have lent their permit to it. */
  override outerPermit(gate: object, borrower: Call = this): Permit | undefined {
    let lender: WaitingCall | undefined;
    let lentPermit: Permit | undefined;
    for (const caller of this.waitingCallers) {
      const permit = caller.outerPermit(gate, borrower);
      if (permit === undefined) continue;
      const isDeepest = lender === undefined || depthOf(caller) > depthOf(lender);
      if (!isDeepest) continue;
      lender = caller;
      lentPermit = permit;
    }
    this.loansByGate.set(gate, { borrower, lender });
    return lentPermit;
  }

  /** Whether the load is queued for a permit that `call` holds. If `call` joined the load, each would wait for the other. */
  needsPermitOf(call: Call): boolean {
    return [...this.loansByGate].some(([gate, { borrower, lender }]) => {
      if (!borrower.isQueued) return false;
      // This also tells the loads that `call` is made in of the borrower, since they are about to wait for the borrower.
      const holdsPermit = call.outerPermit(gate, borrower) !== undefined;
      if (!holdsPermit) return false;
      const hasLender = lender !== undefined && this.callers.has(lender);
      return !hasLender || depthOf(call) > depthOf(lender);
    });
  }

  /** An attempt has ended. */
  override remember(outcome: Outcome): void {
    super.remember(outcome);
    const wasNotLetIn = outcome.kind === 'refused' || outcome.kind === 'late';
    this.refusedFor = wasNotLetIn ? this.timedBy : undefined;
    this.timedBy = undefined;
    this.isRunning = false;
    for (const caller of this.callers) {
      if (caller.isGuest) caller.wake();
    }
  }

  /** The closing hooks, the events and the fallback are left to each caller. */
  override endForCallers(ending: Ending): Outcome {
    const { last } = this;
    const hasResult = last?.kind === 'returned';
    this.ending = ending;
    this.isOpen = false;
    if (this.isAsync && hasResult && isReadOnce(last.value)) this.refuseReadOnce(last);
    this.waits.close();
    this.onEnd?.();
    this.wakeCallers();
    // A synchronous call that failed throws, so that `start` does not take it for a method that returns no promise.
    return this.isAsync || hasResult ? returned(undefined) : threw(undefined);
  }

  /** `caller` waits no longer. If it is the last caller, its interruption ends the load, and it stays to end likewise. */
  leave(caller: WaitingCall, interruption?: Outcome): void {
    const isLastCaller = this.callers.size === 1 && !caller.isGuest;
    if (isLastCaller && interruption) {
      this.lastCaller = caller;
      this.abandon(interruption);
      return;
    }
    this.callers.delete(caller);
    caller.wake();
    if (this.callers.size === 0) this.abandon(cancelled(interruption?.value));
  }

  /** Sends the callers on to another load. */
  dismissCallers(): void {
    for (const caller of this.callers) caller.wake();
    this.callers.clear();
    this.abandon(cancelled(undefined));
  }

  /** `caller` has no use for the outcome, except through `kept`. Says whether the cache or another caller may have. */
  isWantedWithout(caller: WaitingCall, kept: unknown): boolean {
    const mayHoldBody = kept === this.last?.value || isReadOnce(kept) || isReadOnce(field(kept, 'response'));
    if (!mayHoldBody) this.callers.delete(caller);
    const otherCallers = this.callers.size - (this.callers.has(caller) ? 1 : 0);
    return this.isKept || otherCallers > 0;
  }

  private makeAttempts(guestTimeout: Outcome | undefined): unknown {
    if (guestTimeout === undefined) return this.isAsync ? admit(this) : runUndeclared(this);
    const spentAttempt = new Attempt(this);
    spentAttempt.markRunning();
    return conclude(spentAttempt, guestTimeout);
  }

  private refuseReadOnce(result: Outcome): void {
    const message = `${this.plan.label}: its result can be read only once, so its cache cannot share it; return the data, as in await response.json().`;
    this.discard(result);
    this.last = threw(new ConfigError(message));
    this.ending = 'not-retriable';
  }

  private wakeCallers(): void {
    const callers = Array.from(this.callers, (caller) => ({ caller, remaining: caller.remaining() }));
    // If some callers must start another load, the caller with the most time does, so that no gate refuses that load for
    // lack of time too. Two infinite times differ by NaN, which counts as equal.
    if (this.refusedFor) callers.sort((a, b) => b.remaining - a.remaining || 0);
    for (const { caller } of callers) caller.wake();
  }

  private abandon(interruption: Outcome): void {
    this.isOpen = false;
    this.abandonment = interruption;
    this.controller.abort(interruption.value);
  }

  private fail(error: unknown): void {
    if (this.ending !== undefined) return;
    this.last = threw(error);
    this.endForCallers('not-retriable');
  }
}

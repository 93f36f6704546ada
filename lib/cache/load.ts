import { ignore, isThenable } from '../checks.js';
import { field } from '../classify/inspect.js';
import { ConfigError } from '../errors.js';
import type { Gate, Permit } from '../gate/gate.js';
import { returned, threw, type Outcome } from '../gate/outcome.js';
import { Attempt } from '../interceptor/attempt.js';
import { Call, type Ending } from '../interceptor/call.js';
import { admit, conclude } from '../interceptor/intercept.js';
import type { Plan } from '../policy/plan.js';
import { runValue } from '../returns/value.js';
import { now } from '../time/clock.js';
import { isReadOnce } from './key.js';
import { Waits } from './waits.js';

/** A call that waits for a load. */
export interface WaitingCall extends Call {
  /** Whether it waits for one attempt only, since its options differ from the load's. */
  readonly isGuest: boolean;
  wake(): void;
}

let runs = 0;

/** How many attempts are waiting for `call`, one inside the other. */
function depthOf(call: Call): number {
  if (call instanceof Load)
    return [...call.waiting].reduce((deepest, one) => Math.max(deepest, depthOf(one)), 0);
  return call.parent ? 1 + depthOf(call.parent.call) : 0;
}

/**
 * The attempts that several callers wait for together, under the plan that they all have. It has no deadline, signal,
 * permit or ending of its own: it takes each from whoever is waiting for it at the time.
 */
export class Load extends Call {
  readonly waits = new Waits();
  /** Those that wait for it; once it has ended, those that may still use its outcome. */
  readonly callers = new Set<WaitingCall>();
  declare plan: Plan;
  override readonly signals: readonly AbortSignal[];
  ending: Ending | undefined = undefined;
  /** Whether a newcomer may still join. */
  isOpen = true;
  isRunning = false;
  /** Higher for a load whose latest attempt began later. */
  order = 0;
  /** Whether the cache has kept its result. */
  isKept = false;
  /** If its latest attempt was not let in, the caller whose time limit that went by. */
  refusedFor: Call | undefined = undefined;
  private timedBy: Call | undefined = undefined;
  /** For each gate, the last call to ask for a permit to borrow, which is this one or one made in it, and whose it got. */
  private readonly loans = new Map<Gate, { borrower: Call; lender: WaitingCall | undefined }>();
  private readonly controller = new AbortController();
  private abandonment: Outcome | undefined = undefined;

  constructor(
    private readonly starter: Call,
    /** Told when it has ended, ahead of its callers. */
    private readonly onEnd?: () => void,
  ) {
    const { plan, method, self, args, gates, isAsync, outer } = starter;
    const run = () => {
      [this.isRunning, this.order] = [true, ++runs];
      return method.apply(self, args);
    };
    super(plan, run, self, args, gates, isAsync, outer);
    this.startedAt = starter.startedAt ?? now();
    this.signals = [this.controller.signal];
  }

  /** The load that `call` is made in. */
  static around(call: Call): Waits | undefined {
    let outer = call.parent?.call;
    while (outer && !(outer instanceof Load)) outer = outer.parent?.call;
    return Waits.current() ?? outer?.waits;
  }

  /** `timeout` is how its first attempt ended, if its starter spent that as another load's guest. */
  start(timeout?: Outcome): void {
    let pending: unknown;
    try {
      pending = this.waits.run(() => {
        if (timeout) return this.resume(timeout);
        return this.isAsync ? admit(this) : runValue(this);
      });
    } catch (error) {
      pending = Promise.reject(error);
    }
    // Its callers hear of its outcome through `handOver`.
    if (isThenable(pending)) pending.then(ignore, (error: unknown) => this.fail(error));
    else if (!this.isAsync) {
      this.fail(undefined);
      throw new ConfigError(
        `${this.plan.label}: cache is for methods that return a promise; make it async, or give it cache: null.`,
      );
    }
  }

  /** An attempt that it has abandoned may go on, and come to wait for those who once waited for it. */
  get waiting(): Iterable<WaitingCall> {
    return this.ending === undefined ? this.callers : [];
  }

  override ownRemaining(): number {
    return Infinity;
  }

  /** As long as its most patient caller has left. */
  override remaining(): number {
    let [longest, patient] = [-Infinity, undefined as Call | undefined];
    for (const caller of this.waiting) {
      const remaining = caller.isGuest ? -Infinity : caller.remaining();
      if (remaining > longest) [longest, patient] = [remaining, caller];
      if (longest === Infinity) break;
    }
    this.timedBy ??= patient;
    return patient ? longest : this.starter.ownRemaining();
  }

  override cancellation(): Outcome | undefined {
    return this.abandonment;
  }

  /** It borrows from any caller. The most deeply nested comes first, as the others may have lent their permit to that one. */
  override outerPermit(gate: Gate, borrower: Call = this): Permit | undefined {
    let [lender, permit] = [] as [WaitingCall?, Permit?];
    for (const caller of this.waiting) {
      const held = caller.outerPermit(gate, borrower);
      if (held && (!lender || depthOf(caller) > depthOf(lender))) [lender, permit] = [caller, held];
    }
    this.loans.set(gate, { borrower, lender });
    return permit;
  }

  /** Whether it is queued and may need a permit that `call` holds, so that each would wait for the other. */
  waitsFor(call: Call): boolean {
    return [...this.loans].some(([gate, { borrower, lender }]) => {
      // The loads that `call` is made in hear of the borrower too, since they are about to wait for it.
      if (!borrower.isQueued || !call.outerPermit(gate, borrower)) return false;
      return !lender || !this.callers.has(lender) || depthOf(call) > depthOf(lender);
    });
  }

  protected override get keepsErrors(): boolean {
    return true;
  }

  /** An attempt has ended. */
  override remember(outcome: Outcome): void {
    super.remember(outcome);
    this.refusedFor = outcome.kind === 'refused' || outcome.kind === 'late' ? this.timedBy : undefined;
    [this.isRunning, this.timedBy] = [false, undefined];
    for (const caller of this.callers) if (caller.isGuest) caller.wake();
  }

  /** Hooks, events and the fallback are left to each caller. */
  override handOver(ending: Ending): Outcome {
    [this.ending, this.isOpen] = [ending, false];
    const { last, plan } = this;
    if (this.isAsync && last?.kind === 'returned' && isReadOnce(last.value)) {
      const message = `${plan.label}: its result can be read only once, so its cache cannot share it; return the data, as in await response.json().`;
      this.discard(last);
      [this.last, this.ending] = [threw(new ConfigError(message)), 'not-retriable'];
    }
    this.waits.close();
    this.onEnd?.();
    const callers = Array.from(this.callers, (caller) => ({ caller, remaining: caller.remaining() }));
    // If some must start another load, the most patient does, so that no gate refuses that one for lack of time too.
    if (this.refusedFor) callers.sort((a, b) => b.remaining - a.remaining || 0);
    for (const { caller } of callers) caller.wake();
    // Only a synchronous call throws, which tells `start` that it did not return something other than a promise.
    return this.isAsync || last?.kind === 'returned' ? returned(undefined) : threw(undefined);
  }

  /** `caller` waits no longer. If it is the last, its interruption becomes the load's, and it stays to end as that does. */
  leave(caller: WaitingCall, interruption?: Outcome): void {
    if (this.callers.size === 1 && !caller.isGuest && interruption) {
      // The gates go by the plan to tell whose deadline it was.
      this.plan = caller.plan;
      return this.abandon(interruption);
    }
    this.callers.delete(caller);
    caller.wake();
    if (this.callers.size === 0) this.abandon({ kind: 'cancelled', value: interruption?.value });
  }

  /** Sends its callers on to another load. */
  dismiss(): void {
    for (const caller of this.callers) caller.wake();
    this.callers.clear();
    this.abandon({ kind: 'cancelled', value: undefined });
  }

  /** `caller` has no use for the outcome, except through `kept`. Says whether anyone else may have. */
  isWantedWithout(caller: WaitingCall, kept: unknown): boolean {
    const mayHoldBody = kept === this.last?.value || isReadOnce(kept) || isReadOnce(field(kept, 'response'));
    if (!mayHoldBody) this.callers.delete(caller);
    return this.isKept || this.callers.size > (this.callers.has(caller) ? 1 : 0);
  }

  private abandon(interruption: Outcome): void {
    [this.isOpen, this.abandonment] = [false, interruption];
    this.controller.abort(interruption.value);
  }

  private resume(timeout: Outcome): unknown {
    const attempt = new Attempt(this);
    attempt.markRunning();
    attempt.release();
    return conclude(attempt, timeout);
  }

  private fail(error: unknown): void {
    if (this.ending !== undefined) return;
    this.last = threw(error);
    this.handOver('not-retriable');
  }
}

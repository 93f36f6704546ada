import { arrive } from '../gate/admission.js';
import type { Gate, Permit, Waiting } from '../gate/gate.js';
import { outageIn } from '../gate/outage.js';
import { threw, type Outcome } from '../gate/outcome.js';
import { measure, monitors } from '../observe/monitor.js';
import { now } from '../time/clock.js';
import type { Call, Parent, ParentRef } from './call.js';
import { giveUp } from './control.js';
import type { SpentFailures } from './spent.js';

/** One run of the method, with its permits from the gates. */
export class Attempt implements Parent {
  readonly number: number;
  readonly lastError: unknown;
  /** It is running until the method really settles, which may be after the call has moved on. */
  phase: 'waiting' | 'running' | 'over' = 'waiting';
  readonly permits: Permit[] = [];
  /** Milliseconds spent waiting at the gates. */
  waited = 0;
  /** Set only while something measures attempts. */
  startedAt: number | undefined = undefined;
  /** What the calls nested in it have already retried. */
  spent: SpentFailures | undefined = undefined;
  interruption: Outcome | undefined = undefined;
  /** The response that `fetchOrThrow` last got in it, for a method that returns only the body. */
  declare answer?: unknown;
  /** Set if it was judged ahead of its promise: what the call comes to. */
  declare conclusion?: Promise<unknown>;
  private waiting: Waiting | undefined = undefined;
  private propagatedInterruption = false;
  private madeRef: AttemptRef | undefined = undefined;

  constructor(readonly call: Call) {
    this.number = call.retrying?.repeats ? call.attempt : call.attempt + 1;
    this.lastError = call.lastError;
  }

  get ref(): AttemptRef {
    return (this.madeRef ??= new AttemptRef(this));
  }

  get signal(): AbortSignal {
    return this.ref.signal;
  }

  get propagates(): boolean {
    const { plan, parent } = this.call;
    return this.propagatedInterruption || plan.settings.propagate || parent?.propagates === true;
  }

  /** Gives what bars the way, or a wait after which it must be asked again. With neither, it must start at once. */
  admit(): Outcome | Waiting | undefined {
    const { call, permits, waiting } = this;
    const cancellation = call.cancellation() ?? call.stopped();
    if (cancellation) return cancellation;
    if ((call.last ?? waiting) && call.remaining() <= 0) return { kind: 'late', value: undefined };
    if (call.gates.length === 0) return undefined;
    try {
      if (waiting === undefined) for (const gate of call.gates) permits.push(this.enter(gate));
      const barrier = waiting ? waiting.resume() : arrive(call, permits);
      // A gate may run the user's code, such as a listener, and that may have cancelled this very call.
      if (barrier === undefined) return call.cancellation();
      if ('turn' in barrier) return (this.waiting = barrier);
      return this.refusal(call.gates[barrier.index] as Gate, barrier.answer);
    } catch (error) {
      return threw(giveUp(error));
    }
  }

  /** The method is about to be called. */
  start(): void {
    const { call } = this;
    for (const permit of this.permits) permit.start?.();
    if (call.last) call.discard(call.last);
    if (monitors.size > 0) this.startedAt = now();
    this.markRunning();
  }

  markRunning(): void {
    if (this.call.item && this.phase === 'waiting') this.call.item.running++;
    this.phase = 'running';
    this.call.hasRun = true;
    this.call.attempt = this.number;
  }

  /** The call will not wait for this attempt any longer. */
  interrupt(interruption: Outcome): void {
    // The calls further out may end at once, while this method goes on and makes more calls.
    this.propagatedInterruption = this.propagates;
    this.interruption = interruption;
    if (this.phase === 'waiting') this.release();
    this.madeRef?.abort(interruption);
  }

  /** Tells each gate how it went, even if one of them throws. */
  end(outcome: Outcome | undefined, from = 0): void {
    const { permits } = this;
    if (this.phase === 'waiting') return;
    for (let index = from; index < permits.length; index++) {
      try {
        permits[index]?.end?.(outcome, this.answer);
      } catch (error) {
        this.end(undefined, index + 1);
        throw error;
      }
    }
  }

  /** The method has settled, or will never run. */
  release(): void {
    if (this.phase === 'running') {
      this.phase = 'over';
      if (this.call.item) this.call.item.running--;
    }
    this.madeRef?.detach();
    if (this.phase === 'waiting') this.waiting?.leave();
    else for (const permit of this.permits) permit.release?.();
  }

  private enter(gate: Gate): Permit {
    const { plan } = this.call;
    if (monitors.size > 0) measure({ type: 'entry', label: plan.label, gate });
    return gate.enter(this.call);
  }

  private refusal(gate: Gate, error: Error): Outcome {
    if (monitors.size > 0) measure({ type: 'refusal', label: this.call.plan.label, gate, error });
    return { kind: 'refused', value: error, reason: outageIn(error)?.reason ?? gate.reason };
  }
}

/**
 * An attempt as the code in it sees it. Timers and sockets that the method made may hold this for good, so it lets
 * go of the call, with its arguments and result, once the method has settled.
 */
export class AttemptRef implements ParentRef {
  readonly number: number;
  readonly lastError: unknown;
  running: Attempt | undefined;
  cutShort: AbortSignal | undefined = undefined;
  private deadline = Infinity;
  private controller: AbortController | undefined = undefined;
  private interruption: Outcome | undefined;

  constructor(attempt: Attempt) {
    this.number = attempt.number;
    this.lastError = attempt.lastError;
    this.interruption = attempt.interruption;
    this.running = attempt;
    if (attempt.phase === 'over') this.detach();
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
    return Math.max(0, this.running ? this.running.call.remaining() : this.deadline - now());
  }

  abort(interruption: Outcome): void {
    this.interruption = interruption;
    this.controller?.abort(interruption.value);
  }

  detach(): void {
    if (this.interruption && this.running?.propagates) this.cutShort = this.signal;
    const remaining = this.running?.call.remaining() ?? Infinity;
    if (remaining < Infinity) this.deadline = now() + remaining;
    this.running = undefined;
  }
}

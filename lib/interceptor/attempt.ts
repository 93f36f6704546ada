import type { Ticket } from '../circuit/breaker.js';
import { discard } from '../classify/discard.js';
import type { Pool, Slot } from '../load/bulkhead.js';
import { now } from '../time/clock.js';
import type { Call } from './call.js';
import type { Outcome } from './outcome.js';
import type { SpentFailures } from './spent.js';

/** One run of the method, with its place in the circuit and the bulkhead. */
export class Attempt {
  readonly number: number;
  readonly lastError: unknown;
  /** It is running until the method really settles, which may be after the call has moved on. */
  phase: 'waiting' | 'running' | 'over' = 'waiting';
  ticket: Ticket | undefined = undefined;
  slot: Slot | undefined = undefined;
  /** The time after which the circuit counts it as slow. */
  slowAfter: number | undefined = undefined;
  /** What the calls nested in it have already retried. */
  spent: SpentFailures | undefined = undefined;
  private controller: AbortController | undefined = undefined;
  private interruption: Outcome | undefined = undefined;

  constructor(readonly call: Call) {
    this.number = call.retrying?.repeats ? call.attempt : call.attempt + 1;
    this.lastError = call.lastError;
  }

  /** Made on first use, since a controller costs more than all the rest of a call. */
  get signal(): AbortSignal {
    if (this.controller === undefined) {
      this.controller = new AbortController();
      if (this.interruption) this.controller.abort(this.interruption.value);
    }
    return this.controller.signal;
  }

  /** Whether calls made in it now share its fate. */
  get propagates(): boolean {
    const { plan, parent } = this.call;
    return this.phase === 'running' && (plan.settings.propagate || parent?.propagates === true);
  }

  /** Passes the circuit, then the bulkhead. Gives what bars the way, or a promise of when to ask again. */
  admit(): Outcome | Promise<void> | undefined {
    const { call } = this;
    const { breaker, plan, isAsync } = call;
    if (call.signals.length > 0) {
      const cancellation = call.cancellation();
      if (cancellation) return cancellation;
    }
    if ((call.last ?? this.slot) && call.remaining() <= 0) return { kind: 'late', value: undefined };

    // The circuit may have opened while this attempt stood in a queue.
    if (breaker && !(this.ticket && breaker.isCurrent(this.ticket))) {
      const answer = breaker.admit(plan, isAsync);
      if ('then' in answer) return answer;
      if ('retryAfter' in answer) return { kind: 'circuit-open', value: answer };
      this.ticket = answer;
      // A listener that has just heard of the half-open state may have cancelled this very call.
      if (answer.name === 'probe' && call.cancellation()) return call.cancellation();
    }
    if (plan.pool === undefined) return undefined;
    this.slot ??= plan.pool.claim(this.lenderIn(plan.pool), isAsync);
    return this.slot ? this.slot.turn : { kind: 'bulkhead-full', value: plan.pool.refusal(plan.label) };
  }

  /** The method is about to be called. */
  start(): void {
    const { call } = this;
    const { plan, breaker } = call;
    if (call.last) discard(call.last.value);
    if (!call.hasRun) plan.ledger?.deposit();
    this.phase = 'running';
    call.hasRun = true;
    call.attempt = this.number;
    const slowCall = breaker?.judgeFor(plan).slowCall;
    if (slowCall !== undefined) this.slowAfter = now() + slowCall;
  }

  /** The call will not wait for this attempt any longer. */
  interrupt(interruption: Outcome): void {
    this.interruption = interruption;
    if (this.phase === 'waiting') this.leave();
    this.controller?.abort(interruption.value);
  }

  /** The method has settled, or will never run. */
  leave(): void {
    if (this.phase === 'running') this.phase = 'over';
    this.slot?.release();
  }

  private lenderIn(pool: Pool): Slot | undefined {
    let outer = this.call.parent;
    while (outer && outer.slot?.pool !== pool) outer = outer.call.parent;
    return outer?.slot;
  }
}

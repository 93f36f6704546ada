import { readOptions, wholeNumberIn } from '../checks.js';
import { BulkheadFullError } from '../errors.js';
import type { Gate, GatedCall, Permit } from '../gate/gate.js';
import { reclaimAbandoned } from '../gate/heartbeat.js';
import { GATE } from '../gate/option.js';
import { Queue, type Place } from '../gate/queue.js';
import { withoutStack } from '../gate/stack.js';
import { Waiter } from '../gate/waiter.js';

declare const opaque: unique symbol;

/** A shared limit on attempts at once, made by `bulkhead()`. */
export interface Bulkhead {
  readonly [opaque]: 'Bulkhead';
  /** Its limit, and how many attempts run and wait now. */
  stats(): { readonly limit: number; readonly running: number; readonly waiting: number };
}

/** The size of a bulkhead. */
export interface BulkheadOptions {
  /** How many attempts may run at once, from 1 to 1,000,000. Required. */
  limit: number;
  /** How many more may wait their turn, up to 1,000,000. Default: 0. */
  queue?: number | undefined;
}

/** An attempt's claim on a bulkhead, from joining the queue until the method settles. */
class Slot extends Waiter {
  private places: (Place<Slot> | undefined)[] | undefined;
  private held = false;
  private lender: Slot | undefined;
  private borrower: Slot | undefined;
  private wouldBorrow: Queue<Slot> | undefined;

  constructor(
    private readonly gate: BulkheadGate,
    call: GatedCall,
  ) {
    super(call);
  }

  get canLend(): boolean {
    return this.held && !this.released && !this.borrower;
  }

  /** Takes one of the bulkhead's slots, or the use of `lender`'s. */
  take(lender?: Slot): this {
    this.leaveQueues();
    this.held = true;
    this.lender = lender;
    if (lender) lender.borrower = this;
    else this.gate.running++;
    this.proceed();
    return this;
  }

  /** Waits for the bulkhead or for `lender`, whichever is free first. */
  queue(lender?: Slot): this {
    this.places = [this.gate.waiting.add(this), lender && (lender.wouldBorrow ??= new Queue()).add(this)];
    this.wait();
    return this;
  }

  protected leave(): void {
    if (this.held) this.passOn();
    else this.leaveQueues();
  }

  // The chain of loans closes over the gap, so it holds only attempts that still run.
  private passOn(): void {
    const { lender, borrower, gate } = this;
    this.lender = this.borrower = undefined;
    if (lender) lender.borrower = borrower;
    if (borrower) borrower.lender = lender;
    else if (lender) lender.wouldBorrow?.first?.take(lender);
    else {
      gate.running--;
      gate.waiting.first?.take();
    }
  }

  private leaveQueues(): void {
    for (const place of this.places ?? []) Queue.leave(place);
  }
}

class BulkheadGate implements Gate {
  readonly name = 'bulkhead';
  readonly reason = 'bulkhead-full';
  running = 0;
  readonly waiting = new Queue<Slot>();

  constructor(
    private readonly limit: number,
    private readonly queue: number,
  ) {}

  enter(call: GatedCall): Permit {
    reclaimAbandoned();
    const { running, waiting } = this;
    // An attempt lends its slot to the calls that it makes, or the two would wait for each other.
    const lender = call.outerPermit(this) as Slot | undefined;
    if (lender?.canLend) return new Slot(this, call).take(lender);
    if (running < this.limit) return new Slot(this, call).take();
    if (call.isAsync && waiting.size < this.queue) return new Slot(this, call).queue(lender);
    const message = `${call.plan.label} was refused: its bulkhead has ${running} running and ${waiting.size} waiting`;
    return { refusal: withoutStack(() => new BulkheadFullError(message)) };
  }

  stats(): { limit: number; running: number; waiting: number } {
    reclaimAbandoned();
    return { limit: this.limit, running: this.running, waiting: this.waiting.size };
  }
}

/**
 * Limits how many attempts run at once. Give the same object, as `bulkhead`, to everything that should
 * share the limit. Calls beyond `limit` and `queue` are refused with `BulkheadFullError`.
 *
 * @example
 * ```ts
 * const render = retriable(renderReport, { bulkhead: bulkhead({ limit: 10, queue: 100 }) });
 * ```
 */
export function bulkhead(options: BulkheadOptions): Bulkhead {
  const readLimit = wholeNumberIn(1, 1_000_000);
  const { limit, queue = 0 } = readOptions(options, 'bulkhead()', {
    limit: readLimit,
    queue: wholeNumberIn(0, 1_000_000),
  });
  const gate = new BulkheadGate(readLimit(limit, 'limit', 'bulkhead()'), queue);
  return Object.freeze({ [GATE]: gate, stats: () => gate.stats() }) as unknown as Bulkhead;
}

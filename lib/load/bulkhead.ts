import { readOptions, wholeNumberIn } from '../checks.js';
import { BulkheadFullError } from '../errors.js';
import { BULKHEAD, type Bulkhead } from './options.js';
import { Queue, type Place } from './queue.js';

/** The size of a bulkhead. */
export interface BulkheadOptions {
  /** How many attempts may run at once, from 1 to 1,000,000. Required. */
  limit: number;
  /** How many more may wait their turn, up to 1,000,000. Default: 0. */
  queue?: number | undefined;
}

/** An attempt's claim on a bulkhead, from joining the queue until the method settles. */
export class Slot {
  /** Resolves when it is this claim's turn; `undefined` once it is. */
  turn: Promise<void> | undefined;
  private wake: (() => void) | undefined;
  private places: (Place<Slot> | undefined)[] | undefined;
  private held = false;
  private released = false;
  private lender: Slot | undefined;
  private borrower: Slot | undefined;
  private wouldBorrow: Queue<Slot> | undefined;

  constructor(readonly pool: Pool) {}

  get canLend(): boolean {
    return this.held && !this.released && !this.borrower;
  }

  /** Takes one of the pool's slots, or the use of `lender`'s. */
  take(lender?: Slot): this {
    this.leaveQueues();
    this.held = true;
    this.lender = lender;
    if (lender) lender.borrower = this;
    else this.pool.running++;
    this.wake?.();
    this.turn = undefined;
    return this;
  }

  /** Waits for the pool or for `lender`, whichever is free first. */
  wait(lender?: Slot): this {
    this.places = [this.pool.waiting.add(this), lender && (lender.wouldBorrow ??= new Queue()).add(this)];
    this.turn = new Promise((resolve) => (this.wake = resolve));
    return this;
  }

  release(): void {
    if (this.released) return;
    this.released = true;
    if (this.held) this.passOn();
    else this.leaveQueues();
  }

  // The chain of loans closes over the gap, so it holds only attempts that still run.
  private passOn(): void {
    const { lender, borrower, pool } = this;
    this.lender = this.borrower = undefined;
    if (lender) lender.borrower = borrower;
    if (borrower) borrower.lender = lender;
    else if (lender) lender.wouldBorrow?.first?.take(lender);
    else {
      pool.running--;
      pool.waiting.first?.take();
    }
  }

  private leaveQueues(): void {
    for (const place of this.places ?? []) Queue.leave(place);
  }
}

/** The inside of a bulkhead. */
export class Pool {
  running = 0;
  readonly waiting = new Queue<Slot>();

  constructor(
    private readonly limit: number,
    private readonly queue: number,
  ) {}

  /** `lender` is the slot of the attempt that this one is nested in. */
  claim(lender: Slot | undefined, canWait: boolean): Slot | undefined {
    if (lender?.canLend) return new Slot(this).take(lender);
    if (this.running < this.limit) return new Slot(this).take();
    return canWait && this.waiting.size < this.queue ? new Slot(this).wait(lender) : undefined;
  }

  refusal(label: string): BulkheadFullError {
    return new BulkheadFullError(
      `${label} was refused: its bulkhead has ${this.running} running and ${this.waiting.size} waiting`,
    );
  }
}

/**
 * Limits how many attempts run at once. Give the same object, as `bulkhead`, to everything that should
 * share the limit. Calls beyond `limit` and `queue` are refused with `BulkheadFullError`.
 */
export function bulkhead(options: BulkheadOptions): Bulkhead {
  const readLimit = wholeNumberIn(1, 1_000_000);
  const { limit, queue = 0 } = readOptions(options, 'bulkhead()', {
    limit: readLimit,
    queue: wholeNumberIn(0, 1_000_000),
  });
  const pool = new Pool(readLimit(limit, 'limit', 'bulkhead()'), queue);
  return Object.freeze({ [BULKHEAD]: pool }) as unknown as Bulkhead;
}

import { BulkheadFullError } from '../errors.js';
import type { Blocker, Gate, GatedCall, GatedPlan, LineView, Need, Permit } from '../gate/gate.js';
import { heartbeatFor, reclaimAbandoned, type Heartbeat } from '../gate/heartbeat.js';
import { blockedBy } from '../gate/line.js';
import { MAX_BACKGROUND, Resource } from '../gate/resource.js';
import { withoutStack } from '../gate/stack.js';

export class BulkheadGate implements Gate {
  readonly name = 'bulkhead';
  readonly reason = 'bulkhead-full';
  readonly slots = new Resource();
  running = 0;

  constructor(
    readonly limit: number,
    readonly queue: number,
  ) {}

  enter(call: GatedCall): Permit {
    reclaimAbandoned();
    return new Slot(this, call, call.outerPermit(this) as Slot | undefined);
  }

  stats(): { limit: number; running: number; waiting: number } {
    reclaimAbandoned();
    return { limit: this.limit, running: this.running, waiting: this.slots.waiting };
  }

  refusal({ label }: GatedPlan): Error {
    const message = `${label} was refused: its bulkhead has ${this.running} running and ${this.slots.waiting} waiting`;
    return withoutStack(() => new BulkheadFullError(message));
  }
}

/** Held from the start until the method settles. It is lent to the calls that the method makes, or they could wait for it. */
class Slot implements Permit {
  private isHeld = false;
  private lender: Slot | undefined = undefined;
  private borrower: Slot | undefined = undefined;
  /** The lines of the calls that wait to borrow it. They stand apart from the rest, whom they may pass. */
  private loans: { readonly resource: Resource; readonly lines: Set<LineView> } | undefined = undefined;
  private heartbeat: Heartbeat | undefined = undefined;

  constructor(
    private readonly gate: BulkheadGate,
    private readonly call: GatedCall,
    /** That of the attempt that the call was made in. */
    private outer: Slot | undefined,
  ) {}

  get needs(): Need[] {
    const { outer, gate } = this;
    const loans = outer && (outer.loans ??= { resource: new Resource(), lines: new Set() });
    return (loans ? [loans.resource, gate.slots] : [gate.slots]).map((resource) => ({ resource, cost: 1 }));
  }

  check(line?: LineView): Blocker | undefined {
    const { outer, gate } = this;
    if (outer?.isHeld && !outer.borrower) return undefined;
    const { slots, running, limit } = gate;
    if (running < limit && (line?.isNextAt(slots) ?? slots.isNext(this.call.isBackground))) return undefined;
    if (line) outer?.loans?.lines.add(line);
    return blockedBy(slots);
  }

  mayWait(line: LineView): Error | boolean {
    const { call, gate } = this;
    const { slots, running, limit, queue } = gate;
    const place = running + slots.waiting - slots.background + (line.waitsFor(slots) ? 0 : line.size);
    const fits = call.isBackground
      ? slots.background < MAX_BACKGROUND
      : call.isAsync && place < limit + queue;
    if (fits) return !call.isBackground && place >= limit;
    return this.check() ? gate.refusal(call.plan) : false;
  }

  start(): void {
    const { outer, gate, call } = this;
    this.outer = undefined;
    this.isHeld = true;
    this.heartbeat = heartbeatFor(call.plan, this.release.bind(this));
    if (outer?.isHeld && !outer.borrower) {
      this.lender = outer;
      outer.borrower = this;
    } else {
      gate.running++;
      gate.slots.countStart(call.isBackground);
    }
  }

  // The chain of loans closes over the gap, so it holds only attempts that still run.
  release(): void {
    if (!this.isHeld) return;
    const { lender, borrower, gate } = this;
    this.isHeld = false;
    this.lender = this.borrower = undefined;
    this.heartbeat?.stop();
    if (lender) lender.borrower = borrower;
    if (borrower) borrower.lender = lender;
    else if (lender) {
      for (const line of lender.loans?.lines ?? []) line.wake();
      lender.loans?.lines.clear();
    } else {
      gate.running--;
      gate.slots.wake();
    }
  }
}

import { BulkheadFullError } from '../../errors.js';
import type { Gate, Permit } from '../admission/gate.js';
import type { GatedCall, GatedPlan } from '../admission/gated-call.js';
import { heartbeatFor, reclaimAbandoned, type Heartbeat } from '../admission/heartbeat.js';
import { blockedBy } from '../admission/line.js';
import { placesFor, usesQueue } from '../admission/priority.js';
import { Resource, type LineView, type Need } from '../admission/resource.js';
import { withoutStack } from '../../util/error-stack.js';
import type { Blocker } from '../admission/waiting.js';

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
    return { limit: this.limit, running: this.running, waiting: this.slots.waiting.total };
  }

  refusal({ label }: GatedPlan): Error {
    const { running, slots } = this;
    const message = `${label} was refused: its bulkhead has ${running} running and ${slots.waiting.total} waiting`;
    return withoutStack(() => new BulkheadFullError(message));
  }
}

/** The calls that wait to borrow a slot. They have lines of their own, since they may pass the calls that cannot borrow. */
interface Borrowers {
  readonly resource: Resource;
  readonly lines: Set<LineView>;
}

/**
 * A slot is held from the start of an attempt until its method settles. The method lends the slot to the calls that it
 * makes, one at a time. Otherwise an inner call could wait for the very slot of the method that is waiting for it.
 */
class Slot implements Permit {
  private isHeld = false;
  private lender: Slot | undefined = undefined;
  private borrower: Slot | undefined = undefined;
  private borrowers: Borrowers | undefined = undefined;
  private heartbeat: Heartbeat | undefined = undefined;

  constructor(
    private readonly gate: BulkheadGate,
    private readonly call: GatedCall,
    /** The slot of the attempt that the call was made in. */
    private outerSlot: Slot | undefined,
  ) {}

  get needs(): Need[] {
    const { outerSlot, gate } = this;
    const ownSlot = { resource: gate.slots, cost: 1 };
    if (outerSlot === undefined) return [ownSlot];
    outerSlot.borrowers ??= { resource: new Resource(), lines: new Set() };
    return [{ resource: outerSlot.borrowers.resource, cost: 1 }, ownSlot];
  }

  check(line?: LineView): Blocker | undefined {
    const { outerSlot, gate, call } = this;
    if (outerSlot?.canLend) return undefined;
    const hasFreeSlot = gate.running < gate.limit;
    if (hasFreeSlot && gate.slots.isNext(call, line)) return undefined;
    if (line) outerSlot?.borrowers?.lines.add(line);
    return blockedBy(gate.slots);
  }

  mayWait(line: LineView): Error | boolean {
    const { call, gate } = this;
    const { slots, running, limit, queue } = gate;
    // The attempts of a line that waits at another gate will want slots too.
    const waitingElsewhere = line.waitsFor(slots) ? 0 : line.size;
    const freeSlots = limit - running - waitingElsewhere;
    const waiting = slots.waiting.like(call);

    const hasPlace = call.isAsync && waiting < placesFor(call, freeSlots + queue);
    if (hasPlace) return usesQueue(call) && waiting >= freeSlots;
    const isBlockedHere = this.check() !== undefined;
    return isBlockedHere ? gate.refusal(call.plan) : false;
  }

  start(): void {
    const { outerSlot, gate, call } = this;
    this.outerSlot = undefined;
    this.isHeld = true;
    this.heartbeat = heartbeatFor(call.plan, this.release.bind(this));
    if (outerSlot?.canLend) {
      this.lender = outerSlot;
      outerSlot.borrower = this;
    } else {
      gate.running++;
      gate.slots.countStart(call);
    }
  }

  release(): void {
    // On workerd, the slot may have been taken back already.
    if (!this.isHeld) return;
    const { lender, borrower, gate } = this;
    this.isHeld = false;
    this.lender = undefined;
    this.borrower = undefined;
    this.heartbeat?.stop();

    // The chain of loans closes over the gap, so that the chain holds only attempts that still run.
    if (lender) lender.borrower = borrower;
    if (borrower) {
      borrower.lender = lender;
    } else if (lender) {
      lender.wakeBorrowers();
    } else {
      gate.running--;
      gate.slots.wake();
    }
  }

  private get canLend(): boolean {
    return this.isHeld && this.borrower === undefined;
  }

  private wakeBorrowers(): void {
    if (this.borrowers === undefined) return;
    for (const line of this.borrowers.lines) line.wake();
    this.borrowers.lines.clear();
  }
}

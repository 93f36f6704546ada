import type { GatedCall } from '../gate/gate.js';
import type { Outcome } from '../gate/outcome.js';
import { Waiter } from '../gate/waiter.js';
import type { BacklogPlace, Lane } from './backlog.js';

/** What a ticket tells its limiter. */
export interface TicketIssuer {
  start(ticket: Ticket): void;
  stepAside(ticket: Ticket): void;
  end(ticket: Ticket, outcome: Outcome | undefined): void;
  leave(ticket: Ticket): void;
  serve(): void;
  ring(): void;
}

/** An attempt's claim, from joining the backlog until its call is done with it. */
export class Ticket extends Waiter {
  place: BacklogPlace<Ticket> | undefined = undefined;
  holdsSlot = false;
  /** Set if it was let in and then gave its slot up, to wait at a later gate. */
  hasSteppedAside = false;
  /** Whether it waited until none had waited longer. */
  wasOldest = false;
  /** 0 until the method is called. */
  number = 0;
  startedAt = 0;
  skippedBefore = 0;

  constructor(
    readonly limiter: TicketIssuer,
    readonly call: GatedCall,
    readonly lane: Lane<Ticket>,
    /** How many of the limiter's attempts it is nested in. */
    readonly depth: number,
  ) {
    super(call);
  }

  override isCurrent(): boolean {
    return this.holdsSlot || this.hasSteppedAside || this.place !== undefined;
  }

  waitsAtLaterGate(): void {
    this.limiter.stepAside(this);
  }

  start(): void {
    this.limiter.start(this);
  }

  end(outcome: Outcome | undefined): void {
    this.limiter.end(this, outcome);
  }

  protected leave(): void {
    this.limiter.leave(this);
    // If it has run, `end` follows, and the next attempt must wait for what that tells.
    if (this.number === 0) this.limiter.serve();
  }

  protected override poll(): void {
    this.limiter.ring();
  }
}

import { randomUUID } from 'node:crypto';
import { detached, overrides, withDeadline } from 'steadycall';
import type { Payments, Stock } from './clients.js';
import type { Orders } from './orders.js';

const UNDO_WITHIN = '5m';

export class Checkout {
  private readonly undoing = new Set<Promise<void>>();

  constructor(
    private readonly stock: Stock,
    private readonly payments: Payments,
    private readonly orders: Orders,
  ) {}

  /** No call here is given a time limit or a signal. They all take those from the deadline of the request. */
  async place(item: string): Promise<{ orderId: string }> {
    const orderId = randomUUID();
    await this.stock.reserve(orderId);

    // A charge that failed, timed out or was cancelled may still have gone through, unless no attempt was made.
    const undoIfSent = ({ attempt }: { attempt: number }) => {
      if (attempt > 0) this.undo(orderId);
    };
    await this.payments.charge(orderId, overrides({ onGiveUp: undoIfSent }));

    try {
      await this.orders.save(orderId, item);
    } catch (error) {
      this.undo(orderId);
      throw error;
    }
    return { orderId };
  }

  /** Resolves once no refund is under way. */
  async settled(): Promise<void> {
    while (this.undoing.size > 0) await Promise.all(this.undoing);
  }

  /** The request's deadline has often passed by now, and its client gets an answer without waiting for this. */
  private undo(orderId: string): void {
    const steps = () => Promise.all([this.payments.refund(orderId), this.orders.remove(orderId)]);
    console.log(`Undoing order ${orderId}`);
    const undoing = detached(() => withDeadline({ within: UNDO_WITHIN }, steps))
      .then(
        () => console.log(`Undid order ${orderId}`),
        (error: unknown) => console.error(`Order ${orderId} must be undone by hand: ${String(error)}`),
      )
      .finally(() => this.undoing.delete(undoing));
    this.undoing.add(undoing);
  }
}

import { isCancellation } from '../classify/cancellation.js';
import { hasRefusalCode, someCause } from '../classify/inspect.js';
import { isThrottling } from '../classify/throttling.js';
import { TimeoutError } from '../errors.js';
import { Queue, type Place } from '../util/queue.js';

const isUnsentTimeout = (error: unknown) => error instanceof TimeoutError && error.attempts === 0;

/** A call that was turned away or called off has found out nothing about its item, which may well succeed another time. */
export function saysNothingOfItem(error: unknown): boolean {
  return (
    someCause(error, hasRefusalCode) ||
    someCause(error, isUnsentTimeout) ||
    isThrottling(error) ||
    isCancellation(error)
  );
}

/** Counts how many items from the start of the input are done with. It remembers only the items that are under way. */
export class Checkpoint {
  itemsRead = 0;
  /** The indexes of the items that are under way, lowest first. */
  private readonly underWay = new Queue<number>();
  /** The lowest index of an item that has ended without being done. */
  private firstUndone = Infinity;
  /** The lowest index of an item that has failed with a transient error since the last success. */
  private firstTransientFailure = Infinity;

  get value(): number {
    return Math.min(this.underWay.first ?? this.itemsRead, this.firstUndone);
  }

  get itemsUnderWay(): number {
    return this.underWay.size;
  }

  /** Gives the next item its index, which is the `item` of the entry. */
  begin(): Place<number> {
    return this.underWay.add(this.itemsRead++);
  }

  noteSuccess(): void {
    this.firstTransientFailure = Infinity;
  }

  noteTransientFailure(entry: Place<number>): void {
    this.firstTransientFailure = Math.min(this.firstTransientFailure, entry.item);
  }

  /** The job stops in an outage, so the items that have used up their attempts since the last success were not at fault. */
  goBackToStartOfOutage(): void {
    this.firstUndone = Math.min(this.firstUndone, this.firstTransientFailure);
  }

  end(entry: Place<number>, { isDone }: { isDone: boolean }): void {
    Queue.leave(entry);
    if (!isDone) this.firstUndone = Math.min(this.firstUndone, entry.item);
  }
}

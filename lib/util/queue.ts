/** An item's place in a `Queue`. */
export interface Place<T> {
  readonly item: T;
  /** Unset once the item has left. */
  queue: Queue<T> | undefined;
  before: Place<T> | undefined;
  after: Place<T> | undefined;
}

/** A first-in, first-out queue. It is a doubly linked list, so that any item can leave in constant time. */
export class Queue<T> {
  size = 0;
  private head: Place<T> | undefined;
  private tail: Place<T> | undefined;

  get first(): T | undefined {
    return this.head?.item;
  }

  get last(): T | undefined {
    return this.tail?.item;
  }

  *[Symbol.iterator](): Iterator<T> {
    for (let place = this.head; place; place = place.after) yield place.item;
  }

  add(item: T): Place<T> {
    const place: Place<T> = { item, queue: this, before: this.tail, after: undefined };
    if (this.tail) this.tail.after = place;
    else this.head = place;
    this.tail = place;
    this.size++;
    return place;
  }

  /** Takes the item at `place` out of its queue. Leaving twice is harmless. */
  static leave<T>(place: Place<T> | undefined): void {
    if (place?.queue === undefined) return;
    const { queue, before, after } = place;
    if (before) before.after = after;
    else queue.head = after;
    if (after) after.before = before;
    else queue.tail = before;
    queue.size--;
    place.queue = undefined;
    place.before = undefined;
    place.after = undefined;
  }
}

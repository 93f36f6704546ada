import { Queue, type Place } from './queue.js';

interface Entry<T> {
  readonly key: string;
  readonly item: T;
}

/** A map with a bound on its size. To make room, it evicts the least recently used item of the lowest rank. */
export class KeyMap<T> {
  private readonly places = new Map<string, Place<Entry<T>>>();
  /** A queue for each rank, with the least recently used entry first. */
  private readonly queues: (Queue<Entry<T>> | undefined)[] = [];

  constructor(private readonly rankOf: (item: T) => number = () => 0) {}

  get size(): number {
    return this.places.size;
  }

  /** Reads an item without counting that as a use. */
  peek(key: string): T | undefined {
    return this.places.get(key)?.item.item;
  }

  /** Reads an item and counts that as a use. A change in the item's rank takes effect only here. */
  get(key: string): T | undefined {
    const entry = this.places.get(key)?.item;
    if (entry) this.markUsed(entry);
    return entry?.item;
  }

  /** `onEvict` is given each item that is evicted to stay within `maxKeys`. */
  set(key: string, item: T, maxKeys: number, onEvict?: (item: T) => void): void {
    this.delete(key);
    while (this.places.size >= maxKeys) {
      const lowestRanked = this.queues.find((queue) => queue?.size);
      const evicted = lowestRanked?.first as Entry<T>;
      this.delete(evicted.key);
      onEvict?.(evicted.item);
    }
    this.markUsed({ key, item });
  }

  delete(key: string): void {
    Queue.leave(this.places.get(key));
    this.places.delete(key);
  }

  values(): T[] {
    return Array.from(this.places.values(), (place) => place.item.item);
  }

  /** Moves an entry to the back of the queue for its present rank. */
  private markUsed(entry: Entry<T>): void {
    Queue.leave(this.places.get(entry.key));
    const rank = this.rankOf(entry.item);
    const queue = this.queues[rank] ?? new Queue();
    this.queues[rank] = queue;
    this.places.set(entry.key, queue.add(entry));
  }
}

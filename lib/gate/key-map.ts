import { Queue, type Place } from './queue.js';

interface Entry<T> {
  readonly key: string;
  readonly item: T;
}

/** One item for each key, up to a bound. The least recently used item of the lowest rank goes first. */
export class KeyMap<T> {
  private readonly places = new Map<string, Place<Entry<T>>>();
  /** By rank. */
  private readonly queues: (Queue<Entry<T>> | undefined)[] = [];

  constructor(private readonly rankOf: (item: T) => number = () => 0) {}

  peek(key: string): T | undefined {
    return this.places.get(key)?.item.item;
  }

  /** Counts as a use, and takes note of the item's rank. */
  get(key: string): T | undefined {
    const entry = this.places.get(key)?.item;
    if (entry) this.file(entry);
    return entry?.item;
  }

  /** `drop` is told of each item that makes room. */
  set(key: string, item: T, maxKeys: number, drop?: (item: T) => void): void {
    this.delete(key);
    while (this.places.size >= maxKeys) {
      const oldest = this.queues.find((queue) => queue?.size)?.first as Entry<T>;
      this.delete(oldest.key);
      drop?.(oldest.item);
    }
    this.file({ key, item });
  }

  delete(key: string): void {
    Queue.leave(this.places.get(key));
    this.places.delete(key);
  }

  values(): T[] {
    return Array.from(this.places.values(), (place) => place.item.item);
  }

  private file(entry: Entry<T>): void {
    Queue.leave(this.places.get(entry.key));
    this.places.set(entry.key, (this.queues[this.rankOf(entry.item)] ??= new Queue()).add(entry));
  }
}

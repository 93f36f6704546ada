/** Ordered by `rank`, and then by `arrival`. The heap keeps `index`. */
export interface Ranked {
  readonly rank: number;
  readonly arrival: number;
  index: number;
}

export const precedes = (a: Ranked, b: Ranked) => (a.rank - b.rank || a.arrival - b.arrival) < 0;

/** A binary heap that any item can leave. */
export class Heap<T extends Ranked> {
  readonly items: T[] = [];

  get first(): T | undefined {
    return this.items.length > 0 ? this.items[0] : undefined;
  }

  add(item: T): void {
    this.settle(item, this.items.length);
  }

  remove({ index }: T): void {
    const last = this.items.pop() as T;
    if (index < this.items.length) this.settle(last, index);
  }

  /** Fills the gap at `from`, moving it up or down until `item` fits there. */
  private settle(item: T, from: number): void {
    const { items } = this;
    let gap = from;
    const fillWith = (other: T) => {
      items[gap] = other;
      [other.index, gap] = [gap, other.index];
    };
    for (let parent; gap > 0 && precedes(item, (parent = items[(gap - 1) >> 1] as T));) fillWith(parent);
    for (let left; (left = items[2 * gap + 1]);) {
      const right = items[2 * gap + 2];
      const child = right && precedes(right, left) ? right : left;
      if (!precedes(child, item)) break;
      fillWith(child);
    }
    items[gap] = item;
    item.index = gap;
  }
}

/** An item of a `Heap`. The lowest `rank` comes first, and among equal ranks the lowest `arrival`. */
export interface Ranked {
  readonly rank: number;
  readonly arrival: number;
  /** The item's position in the heap, which only the heap writes. */
  index: number;
}

export function precedes(a: Ranked, b: Ranked): boolean {
  if (a.rank !== b.rank) return a.rank < b.rank;
  return a.arrival < b.arrival;
}

/** A binary min-heap from which any item can be removed, not only the first. */
export class Heap<T extends Ranked> {
  readonly items: T[] = [];

  get first(): T | undefined {
    return this.items.length > 0 ? this.items[0] : undefined;
  }

  add(item: T): void {
    this.sift(item, this.items.length);
  }

  remove({ index }: T): void {
    const last = this.items.pop() as T;
    const leavesGap = index < this.items.length;
    if (leavesGap) this.sift(last, index);
  }

  /** Moves the gap at index `gap` up or down the heap until `item` is in order there, and puts `item` in the gap. */
  private sift(item: T, gap: number): void {
    const { items } = this;
    while (gap > 0) {
      const parentIndex = (gap - 1) >> 1;
      const parent = items[parentIndex] as T;
      if (!precedes(item, parent)) break;
      this.put(parent, gap);
      gap = parentIndex;
    }
    while (2 * gap + 1 < items.length) {
      const left = items[2 * gap + 1] as T;
      const right = items[2 * gap + 2];
      const child = right && precedes(right, left) ? right : left;
      if (!precedes(child, item)) break;
      const childIndex = child.index;
      this.put(child, gap);
      gap = childIndex;
    }
    this.put(item, gap);
  }

  private put(item: T, index: number): void {
    this.items[index] = item;
    item.index = index;
  }
}

const SWEEP_SLACK = 100;

/**
 * A set that can be listed, and that keeps no item alive.
 * The set stays empty on a runtime without `WeakRef`, such as an older workerd.
 */
export class WeakList<T extends object> {
  private readonly refs = new Set<WeakRef<T>>();
  private readonly refOf = new WeakMap<T, WeakRef<T>>();
  private sweepAt = SWEEP_SLACK;

  add(item: T): void {
    if (typeof WeakRef === 'undefined' || this.refOf.has(item)) return;
    const ref = new WeakRef(item);
    this.refOf.set(item, ref);
    this.refs.add(ref);
    // A sweep each time the set doubles keeps the set within twice its living items, at a constant cost for each item.
    if (this.refs.size >= this.sweepAt) {
      const living = this.values();
      this.sweepAt = 2 * living.length + SWEEP_SLACK;
    }
  }

  delete(item: T): void {
    this.refs.delete(this.refOf.get(item) as WeakRef<T>);
    this.refOf.delete(item);
  }

  /** Lists the living items, and sweeps out the references to collected items on the way. */
  values(): T[] {
    return [...this.refs].flatMap((ref) => {
      const item = ref.deref();
      if (item === undefined) this.refs.delete(ref);
      return item ?? [];
    });
  }
}

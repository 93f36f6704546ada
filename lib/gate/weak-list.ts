/** A set that can be listed, and keeps nothing alive. It stays empty where there is no `WeakRef`, as on older workerd. */
export class WeakList<T extends object> {
  private readonly refs = new Set<WeakRef<T>>();
  private readonly known = new WeakMap<T, WeakRef<T>>();
  private sweepAt = 100;

  add(item: T): void {
    if (typeof WeakRef === 'undefined' || this.known.has(item)) return;
    const ref = new WeakRef(item);
    this.known.set(item, ref);
    // Sweeping each time that it has doubled keeps it within twice the living, at a constant cost for each item.
    if (this.refs.add(ref).size >= this.sweepAt) this.sweepAt = 2 * this.values().length + 100;
  }

  delete(item: T): void {
    this.refs.delete(this.known.get(item) as WeakRef<T>);
    this.known.delete(item);
  }

  values(): T[] {
    return [...this.refs].flatMap((ref) => {
      const item = ref.deref();
      if (item === undefined) this.refs.delete(ref);
      return item ?? [];
    });
  }
}

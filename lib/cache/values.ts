import { KeyMap } from '../gate/key-map.js';
import { now, wallTime } from '../time/clock.js';

/** Checked options, with times in ms. */
export interface Lifetime {
  readonly staleWhileRevalidate: number;
  readonly staleIfError: number;
  readonly maxKeys: number;
}

export class Kept {
  private readonly at = now();
  private readonly wallAt = wallTime();

  constructor(
    readonly value: unknown,
    private readonly ttl: number,
    /** How long it took to load. */
    readonly took: number,
    /** The `retryOnResult` that it has passed. */
    readonly judge: unknown,
  ) {}

  /** Negative while it is fresh. The monotonic clock stops while a machine sleeps, and the wall clock can be set back. */
  get staleFor(): number {
    return Math.max(now() - this.at, wallTime() - this.wallAt) - this.ttl;
  }
}

/** The values of one method of one instance. Nothing expires by a timer: age is looked at when someone asks. */
export class Values {
  private readonly kept = new KeyMap<Kept>();

  constructor(private readonly lifetime: Lifetime) {}

  /** Fresh, or stale but still of some use. */
  get(key: string): Kept | undefined {
    const kept = this.kept.get(key);
    if (kept === undefined || this.isOfUse(kept)) return kept;
    this.kept.delete(key);
    return undefined;
  }

  /** Replaces the value of `key`, and says whether the new one is kept. */
  set(key: string, kept: Kept | undefined): boolean {
    const isOfUse = kept !== undefined && this.isOfUse(kept);
    if (isOfUse) this.kept.set(key, kept, this.lifetime.maxKeys);
    else this.kept.delete(key);
    return isOfUse;
  }

  private isOfUse({ staleFor }: Kept): boolean {
    return staleFor < Math.max(this.lifetime.staleWhileRevalidate, this.lifetime.staleIfError);
  }
}

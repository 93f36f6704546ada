import { KeyMap } from '../util/key-map.js';
import { now, wallTime } from '../time/clock.js';

/** Checked options, with times in ms. */
export interface Lifetime {
  readonly staleWhileRevalidate: number;
  readonly staleIfError: number;
  readonly maxKeys: number;
}

export class KeptValue {
  private readonly keptAt = now();
  private readonly keptAtWallTime = wallTime();

  constructor(
    readonly value: unknown,
    private readonly ttl: number,
    /** How long the value took to load. */
    readonly loadTime: number,
    /** The `retryOnResult` that the value has passed. */
    readonly passedFilter: unknown,
  ) {}

  /** Negative while the value is fresh. */
  get staleFor(): number {
    // Neither clock is enough: the monotonic clock stops while a machine sleeps, and the wall clock can be set back.
    const age = Math.max(now() - this.keptAt, wallTime() - this.keptAtWallTime);
    return age - this.ttl;
  }
}

/** The values of one method of one instance. Nothing expires by a timer: age is looked at when someone asks. */
export class Values {
  private readonly kept = new KeyMap<KeptValue>();

  constructor(private readonly lifetime: Lifetime) {}

  /** Gives a value that is fresh, or that is stale but may still be served. */
  get(key: string): KeptValue | undefined {
    const kept = this.kept.get(key);
    if (kept === undefined || this.isOfUse(kept)) return kept;
    this.kept.delete(key);
    return undefined;
  }

  /** Replaces the value of `key`, and says whether the new value is kept. */
  set(key: string, kept: KeptValue | undefined): boolean {
    const isOfUse = kept !== undefined && this.isOfUse(kept);
    if (isOfUse) this.kept.set(key, kept, this.lifetime.maxKeys);
    else this.kept.delete(key);
    return isOfUse;
  }

  private isOfUse({ staleFor }: KeptValue): boolean {
    return staleFor < Math.max(this.lifetime.staleWhileRevalidate, this.lifetime.staleIfError);
  }
}

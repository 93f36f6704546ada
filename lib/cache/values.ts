import { KeyMap } from '../gate/key-map.js';
import { now } from '../time/clock.js';

/** Checked options, with times in ms. */
export interface Lifetime {
  readonly ttl: number;
  readonly staleIfError: number;
  readonly maxKeys: number;
}

export interface Kept {
  readonly value: unknown;
  readonly at: number;
}

/** The values of one method of one instance. Nothing expires by a timer: age is looked at when someone asks. */
export class Values {
  private readonly kept = new KeyMap<Kept>();

  constructor(private readonly lifetime: Lifetime) {}

  fresh(key: string): Kept | undefined {
    const kept = this.usable(key);
    return kept && now() - kept.at < this.lifetime.ttl ? kept : undefined;
  }

  /** Fresh, or stale but still better than an error. */
  usable(key: string): Kept | undefined {
    const { ttl, staleIfError } = this.lifetime;
    const kept = this.kept.get(key);
    if (kept === undefined || now() - kept.at < ttl + staleIfError) return kept;
    this.kept.delete(key);
    return undefined;
  }

  keep(key: string, value: unknown): void {
    const { ttl, staleIfError, maxKeys } = this.lifetime;
    if (ttl + staleIfError > 0) this.kept.set(key, { value, at: now() }, maxKeys);
  }
}

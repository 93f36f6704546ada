import { seams } from '../gates/admission/seams.js';
import { now } from '../time/clock.js';
import type { Sleep } from '../time/sleep.js';
import { HOUSEKEEPING, Timer } from '../time/timer.js';

/** A host is taken to be dead once it has given `ENOTFOUND` for this many ms. */
export const DEAD_AFTER = 30_000;

const MIN_PROBE_GAP = 2000;
const MAX_PROBE_GAP = 30_000;

/**
 * What the calls for the host do. They wait while it is `'missing'`, and fail once it is `'dead'`. If it is `'ordinary'`,
 * they go on as other calls do: the host has resolved, or its failure is taken for an outage.
 */
type HostState = 'missing' | 'dead' | 'ordinary';

/** A host that gives `ENOTFOUND`. Its calls wait together, and one of them at a time goes to see if the host has appeared. */
export class UnresolvedHost {
  state: HostState = 'missing';
  private firstFailedAt = now();
  private readonly waits = new Set<Sleep>();
  private probeTimer: Timer | undefined = undefined;

  constructor(
    /** The key of the circuit whose call first failed for this host. */
    readonly circuitKey: string | undefined,
  ) {}

  /** The ms since the host first gave `ENOTFOUND`. */
  get missingFor(): number {
    return now() - this.firstFailedAt;
  }

  setState(state: HostState): void {
    this.state = state;
    if (state === 'missing') return;
    for (const wait of this.waits) wait.end();
  }

  /** Ends `wait` when its call is to probe the host, or when the host is no longer `'missing'`. */
  hold(wait: Sleep): void {
    if (seams.skipWaits) {
      this.firstFailedAt -= this.probeGap;
      wait.end();
      return;
    }
    this.waits.add(wait);
    wait.onEnd(() => this.forget(wait));
    this.scheduleProbe();
  }

  /** Probes take places from good items, so the gaps grow fast. One probe falls on the moment that decides whether the host is dead. */
  private get probeGap(): number {
    const { missingFor } = this;
    const gap = Math.min(MAX_PROBE_GAP, Math.max(MIN_PROBE_GAP, 2 * missingFor));
    return missingFor < DEAD_AFTER ? Math.min(gap, DEAD_AFTER - missingFor) : gap;
  }

  private scheduleProbe(): void {
    if (this.waits.size === 0) return;
    this.probeTimer ??= new Timer(this.probeGap, () => this.probe(), HOUSEKEEPING);
  }

  private probe(): void {
    this.probeTimer = undefined;
    const [oldest] = this.waits;
    oldest?.end();
    this.scheduleProbe();
  }

  private forget(wait: Sleep): void {
    this.waits.delete(wait);
    if (this.waits.size > 0) return;
    this.probeTimer?.cancel();
    this.probeTimer = undefined;
  }
}

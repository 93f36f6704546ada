// A server counts a request on arrival, and we count the request when it starts. If an early request is held up on the
// way and a later request is not, the server sees the two closer together than we do. So a start counts against the
// limit for a margin longer than `per`.

// The same factor as in TCP's retransmission timer, since the next delay may well be longer than any so far.
const SAFETY_FACTOR = 4;
/** The largest margin as a share of `per`, while connections are warm. */
const MAX_WARM_SHARE = 0.05;
// After an idle spell, requests are held up for longer, as they have to open connections.
const MAX_COLD_SHARE = 0.3;
const MAX_MARGIN = 500;

/** The margins in ms. They follow how much latency has varied, and are 0 until latency varies at all. */
export class Margin {
  /** For a start in steady traffic. */
  warm = 0;
  /** For a start just after an idle spell. */
  cold = 0;
  private fastest = Infinity;
  private slowest = 0;
  private readonly maxCold: number;
  private readonly maxWarm: number;

  constructor(per: number) {
    this.maxCold = Math.min(MAX_COLD_SHARE * per, MAX_MARGIN);
    // Rounded down, since a timer would round a fraction of a millisecond up.
    this.maxWarm = Math.min(Math.floor(MAX_WARM_SHARE * per), MAX_MARGIN);
  }

  /** Whether an attempt is worth timing. A margin matters only near the limit, of which `usedShare` is used. */
  isWanted(usedShare: number): boolean {
    const canGrow = this.cold < this.maxCold || this.warm < this.maxWarm;
    return usedShare > 0.5 && canGrow;
  }

  observe(latency: number): void {
    this.fastest = Math.min(this.fastest, latency);
    this.slowest = Math.max(this.slowest, latency);
    const variation = SAFETY_FACTOR * (this.slowest - this.fastest);
    this.warm = Math.min(variation, this.maxWarm);
    // Cold requests may all have been held up alike, which shows no variation. But no request took longer to arrive
    // than to be answered, so the slowest answer bounds the delay.
    const coldDelay = Math.max(variation, this.slowest);
    if (variation > 0) this.cold = Math.min(coldDelay, this.maxCold);
  }
}

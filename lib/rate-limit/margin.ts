// A server counts a request when it arrives, not when it starts. If one is held up on the way and a later one is
// not, the server sees them closer together than we do. So a start counts for a little longer than `per`.

// As in TCP's retransmission timer, since the next delay may well be longer than any so far.
const SAFETY = 4;
const LARGEST_SHARE = 0.05;
// After a rest, requests are held up for longer, as they have to open connections.
const LARGEST_COLD_SHARE = 0.3;
const LONGEST = 500;

/** Goes by how much the time to an answer has varied, and is 0 while it has not. In ms. */
export class Margin {
  warm = 0;
  cold = 0;
  private fastest = Infinity;
  private slowest = 0;
  private readonly most: number;
  private readonly mostWarm: number;

  constructor(per: number) {
    this.most = Math.min(LARGEST_COLD_SHARE * per, LONGEST);
    // A timer would round a fraction of a millisecond up.
    this.mostWarm = Math.min(Math.floor(LARGEST_SHARE * per), LONGEST);
  }

  /** Whether it is worth timing an attempt, when `share` of the limit is used. */
  isWanted(share: number): boolean {
    return share > 0.5 && (this.cold < this.most || this.warm < this.mostWarm);
  }

  observe(latency: number): void {
    this.fastest = Math.min(this.fastest, latency);
    this.slowest = Math.max(this.slowest, latency);
    const variation = SAFETY * (this.slowest - this.fastest);
    this.warm = Math.min(variation, this.mostWarm);
    // Cold requests may all have been held up alike, but each has arrived by the time that it is answered.
    if (variation > 0) this.cold = Math.min(Math.max(variation, this.slowest), this.most);
  }
}

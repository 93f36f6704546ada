// Where callers give up sooner than the backlog moves, each one's turn comes just before it leaves, and the dependency
// works for nobody.
//
// Sees:  three attempts whose callers had waited longest, and left while the attempt ran.
// Does:  lets the newest calls go first, since they can still be answered.
// Harm:  an old call waits longer, though the oldest still gets one turn in 50.
// Ends:  when the oldest calls are answered in time again, or when nobody waits.

// Wasted turns count 1 each. A turn that was used takes this much off.
const FORGIVEN = 0.1;
const WASTED_TURNS = 3;
const OLDEST_EVERY = 50;

export class Order {
  private wasted = 0;
  private wastedAt = -Infinity;
  private turns = 0;
  private tookNewest = false;

  /** Asked when the next to start is chosen. */
  takesNewest(): boolean {
    this.tookNewest = this.wasted >= WASTED_TURNS && this.turns % OLDEST_EVERY !== 0;
    return this.tookNewest;
  }

  /** A waiting attempt starts. Says whether it is the oldest. */
  takeTurn(): boolean {
    this.turns++;
    return !this.tookNewest;
  }

  /** An attempt that was the oldest has had its answer. */
  used(): void {
    this.wasted = Math.max(0, this.wasted - FORGIVEN);
  }

  /** The caller of an attempt that was the oldest has left. Attempts that are cancelled together count as one. */
  abandoned(startedAt: number, endedAt: number): void {
    if (startedAt < this.wastedAt) return;
    this.wasted = Math.min(2 * WASTED_TURNS, this.wasted + 1);
    this.wastedAt = endedAt;
  }

  /** Nobody waits any more. */
  drained(): void {
    this.wasted = 0;
  }
}

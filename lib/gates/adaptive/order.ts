// Where callers give up sooner than the backlog moves, each one's turn comes just before it leaves, and the
// dependency works for nobody. Once that has been seen, the newest go first, since they can still be answered.

// Wasted turns count 1 each. Those that were used take this much off.
const FORGIVEN = 0.1;
const EVIDENCE = 3;
// The oldest still gets one turn in this many, so that none waits for ever.
const OLDEST_EVERY = 50;

export class Order {
  private wasted = 0;
  private wastedAt = -Infinity;
  private turns = 0;
  private tookNewest = false;

  /** Asked when the next to start is chosen. */
  takesNewest(): boolean {
    return (this.tookNewest = this.wasted >= EVIDENCE && this.turns % OLDEST_EVERY !== 0);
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

  /** Its caller has left while it ran. Attempts that are cancelled together count as one. */
  abandoned(startedAt: number, endedAt: number): void {
    if (startedAt < this.wastedAt) return;
    this.wasted = Math.min(2 * EVIDENCE, this.wasted + 1);
    this.wastedAt = endedAt;
  }

  /** Nobody waits any more. */
  drained(): void {
    this.wasted = 0;
  }
}

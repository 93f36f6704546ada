const GIVE_UP_AFTER = 300_000;
// With nobody waiting for this long, the next background call belongs to another job.
const ANOTHER_JOB_AFTER = 60_000;

/** How much longer background calls wait for a dependency where nothing succeeds. */
export class Patience {
  private since = 0;
  private askedAt = -Infinity;
  private excusedUntil = -Infinity;

  /** In ms. `isAwaited` is whether any call has been waiting since it was last asked. */
  left(time: number, isAwaited: boolean): number {
    if (this.askedAt === -Infinity || (!isAwaited && time - this.askedAt > ANOTHER_JOB_AFTER))
      this.since = time;
    this.askedAt = time;
    return this.since + GIVE_UP_AFTER - time;
  }

  /** The dependency has stated a wait, which does not count. */
  excuse(time: number, ms: number): void {
    this.left(time, true);
    this.since += Math.max(0, time + ms - Math.max(time, this.excusedUntil));
    this.excusedUntil = Math.max(this.excusedUntil, time + ms);
  }

  /** Something has succeeded. */
  renew(): void {
    this.askedAt = this.excusedUntil = -Infinity;
  }
}

const GIVE_UP_AFTER = 300_000;
// With no call waiting for this long, the next background call is taken to belong to another job.
const ANOTHER_JOB_AFTER = 60_000;

/** Counts down the time that background calls wait for a dependency where nothing succeeds. */
export class OutageTimer {
  private startedAt = 0;
  private lastAskedAt = -Infinity;
  private statedWaitEndsAt = -Infinity;

  /** The ms until background calls give up. The first question starts the timer. */
  timeLeft(time: number, { hasWaitingCalls }: { hasWaitingCalls: boolean }): number {
    const isStopped = this.lastAskedAt === -Infinity;
    const isAnotherJob = !hasWaitingCalls && time - this.lastAskedAt > ANOTHER_JOB_AFTER;
    if (isStopped || isAnotherJob) this.startedAt = time;
    this.lastAskedAt = time;
    return this.startedAt + GIVE_UP_AFTER - time;
  }

  /** A wait that the dependency has stated is no outage, so the timer stands still for that long. */
  excludeStatedWait(time: number, ms: number): void {
    this.timeLeft(time, { hasWaitingCalls: true });
    const endsAt = time + ms;
    const notYetExcluded = endsAt - Math.max(time, this.statedWaitEndsAt);
    this.startedAt += Math.max(0, notYetExcluded);
    this.statedWaitEndsAt = Math.max(this.statedWaitEndsAt, endsAt);
  }

  /** An attempt has succeeded. */
  reset(): void {
    this.lastAskedAt = -Infinity;
    this.statedWaitEndsAt = -Infinity;
  }
}

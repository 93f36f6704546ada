// How far back it looks, in timeouts.
const SPAN = 1.5;

/** The rate of recent successes. */
export class Throughput {
  private successes = 0;
  private span = 0;
  private sinceUpdate = 0;
  private updatedAt: number | undefined = undefined;

  get rate(): number {
    return this.successes / Math.max(1, this.span);
  }

  succeeded(time: number): void {
    if (this.updatedAt === undefined) this.updatedAt = time;
    else this.count();
  }

  count(): void {
    this.sinceUpdate++;
  }

  /** A spell with no success is left out, so that an outage does not wipe out what is known. */
  update(time: number, timeout: number): void {
    if (this.updatedAt === undefined) return;
    const elapsed = this.sinceUpdate > 0 ? time - this.updatedAt : 0;
    const kept = Math.exp(-elapsed / (SPAN * timeout));
    this.successes = kept * this.successes + this.sinceUpdate;
    this.span = kept * this.span + elapsed;
    this.sinceUpdate = 0;
    this.updatedAt = time;
  }
}

/** The successes in a row that show a process to be well again, at most. */
const LONGEST_RUN = 20;

/**
 * Whether a circuit's failures may be this process's own fault, such as a broken network card. The sign is that
 * it failed, and another process's probe then succeeded. Such a process no longer opens the circuit for the rest.
 */
export class Suspicion {
  private failedInThisOutage: 'no' | 'trip' | 'probe' = 'no';
  private othersFailed = false;
  private suspect = false;
  /** The circuit's count of successes at its last failure. */
  private runStart = 0;

  /** Whether its trips stay within this process. */
  get keepsTrips(): boolean {
    return this.suspect;
  }

  /** Whether to leave the next probe to a process that has not failed one, when there are known to be others. */
  get givesWay(): boolean {
    return this.othersFailed && (this.suspect || this.failedInThisOutage === 'probe');
  }

  /** An attempt has failed. A process that fails only some calls must not be cleared by a lucky few. */
  failed(successes: number, trip: unknown): void {
    const needed = typeof trip === 'number' ? Math.min(trip ** 2, LONGEST_RUN) : LONGEST_RUN;
    if (successes - this.runStart >= needed) this.suspect = false;
    this.runStart = successes;
  }

  opened(by: 'trip' | 'probe' | 'another'): void {
    if (by === 'another') this.othersFailed = true;
    else this.failedInThisOutage = by;
  }

  closed(by: 'itself' | 'another' | 'user'): void {
    if (by === 'user') this.suspect = false;
    else if (by === 'another' && this.failedInThisOutage !== 'no') this.suspect = true;
    this.failedInThisOutage = 'no';
    this.othersFailed = false;
  }
}

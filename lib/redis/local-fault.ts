/** The most successes in a row that a process needs to show that it is healthy again. */
const MAX_SUCCESSES_NEEDED = 20;

/** What made this process open a circuit: enough failures while closed, or a failed probe. */
export type OpeningCause = 'trip' | 'probe';

/**
 * Judges whether a circuit's failures may be this process's own fault, such as a broken network card. The sign
 * is that this process failed, and another process's probe then succeeded. A process that shows the sign no
 * longer opens the circuit for the others.
 */
export class LocalFaultDetector {
  /** How this process last opened the circuit in the current outage, if it has. */
  private ownFailure: OpeningCause | undefined;
  /** Whether another process has opened the circuit in the current outage. */
  private othersFailed = false;
  private isFaultLikely = false;
  private successesAtLastFailure = 0;

  /** Whether a trip should open only this process's circuit. */
  get keepsTripsLocal(): boolean {
    return this.isFaultLikely;
  }

  /** Whether to leave the next probe to a process that has not failed a probe, when there are known to be others. */
  get letsOthersProbeFirst(): boolean {
    return this.othersFailed && (this.isFaultLikely || this.ownFailure === 'probe');
  }

  /**
   * `successes` is the circuit's total so far. Only a long run of successes clears the process, so that a
   * process that fails only some calls is not cleared by a lucky few.
   */
  attemptFailed(successes: number, trip: unknown): void {
    const needed =
      typeof trip === 'number' ? Math.min(trip ** 2, MAX_SUCCESSES_NEEDED) : MAX_SUCCESSES_NEEDED;
    const successesInARow = successes - this.successesAtLastFailure;
    if (successesInARow >= needed) this.isFaultLikely = false;
    this.successesAtLastFailure = successes;
  }

  openedHere(cause: OpeningCause): void {
    this.ownFailure = cause;
  }

  openedElsewhere(): void {
    this.othersFailed = true;
  }

  closedHere(): void {
    this.endOutage();
  }

  closedElsewhere(): void {
    if (this.ownFailure) this.isFaultLikely = true;
    this.endOutage();
  }

  /** A user's change, in any process, gives this process a fresh start. */
  changedByHand(): void {
    this.isFaultLikely = false;
    this.endOutage();
  }

  private endOutage(): void {
    this.ownFailure = undefined;
    this.othersFailed = false;
  }
}

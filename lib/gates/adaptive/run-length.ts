// A dependency that often fails by chance has long runs of failures too. So a run counts only for as far as it is longer
// than the usual runs explain.

// The usual run is a mean over this many successes, and chance explains a run this many times as long.
const SUCCESSES_AVERAGED = 20;
const TIMES_USUAL = 10;

/** Counts the failures since the last success. */
export class RunLength {
  length = 0;
  private usual = 0;
  private successes = 0;

  /** How long a run chance explains. */
  get byChance(): number {
    return TIMES_USUAL * this.usual;
  }

  get beyondChance(): number {
    return this.length - this.byChance;
  }

  /** A success has ended the run. `wasOutage` keeps a long run from passing for a usual one. */
  succeeded({ wasOutage }: { wasOutage: boolean }): void {
    const length = wasOutage && this.length > SUCCESSES_AVERAGED ? 0 : this.length;
    this.successes = Math.min(this.successes + 1, SUCCESSES_AVERAGED);
    this.usual += (length - this.usual) / this.successes;
    this.length = 0;
  }
}

import { SECOND } from '../sample.js';

const AT_ONCE = 3;
const FIRST_GAP = SECOND;
const LONGEST_GAP = 60 * SECOND;

/** When attempts may test a guess: three at once, and then one at each of the gaps, which double from 1 s to a minute. */
export class Probes {
  /** Probes that were not used are saved up, though never more than may go at once. */
  private available = AT_ONCE;
  private gap = FIRST_GAP;
  private nextAt: number;

  constructor(readonly since: number) {
    this.nextAt = since + FIRST_GAP;
  }

  /** The ms until a probe may go. */
  waitAt(time: number): number {
    while (time >= this.nextAt) {
      this.available = Math.min(AT_ONCE, this.available + 1);
      this.gap = Math.min(LONGEST_GAP, 2 * this.gap);
      this.nextAt += this.gap;
    }
    return this.available > 0 ? 0 : this.nextAt - time;
  }

  giveBack(): void {
    this.available = Math.min(AT_ONCE, this.available + 1);
  }

  take(): void {
    this.available = Math.max(0, this.available - 1);
  }
}

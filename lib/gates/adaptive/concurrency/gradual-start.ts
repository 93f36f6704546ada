// A long list that is sent all at once has done its harm before the first answer can warn of it. So it starts by degrees.
//
// Sees:  more than 32 calls at once.
// Does:  starts 32, and the rest 80 ms later, since a burst of hundreds is ordinary traffic. With 900 or more waiting it
//        is a list, and every two successes let three more go.
// Harm:  a list of n calls takes about log(n / 32) / log(1.5) round trips longer. No call is refused for it, and a call
//        with a `within` is never held.
// Ends:  when nobody waits. While no answer comes, the limit doubles at least every 2 s.
import { LARGEST_POOL, SECOND, type Sample } from '../sample.js';

const FIRST_LIMIT = 32;
// The faster the limit grows, the more attempts are under way when a quota runs out.
const GROWTH = 0.5;
const BURST_WAIT = 80;
const SHORTEST_LIST = 900;

/** How long a list waits for an answer before it suspects that none will come. */
export function longestSilence(timeLimit: number): number {
  return Math.min(timeLimit / 4, 2 * SECOND);
}

/** What is going on at the limiter. */
export interface Load {
  readonly time: number;
  readonly running: number;
  readonly waiting: number;
  /** That of the attempt that is next. */
  readonly timeLimit: number;
}

export class GradualStart {
  /** Attempts at once. */
  limit = FIRST_LIMIT;
  private isList = false;
  private fullSince: number | undefined = undefined;
  /** For a list: since when no attempt has ended, and how many calls were left waiting then. */
  private silence: { readonly since: number; readonly waiting: number } | undefined = undefined;

  /** For calls that the limit holds back: the ms until they are to be checked again, or 0 if room has been made. */
  waitAt(load: Load): number {
    const { time, running, waiting } = load;
    if (waiting >= SHORTEST_LIST) this.isList = true;
    this.fullSince ??= time;
    const wait = this.fullSince + BURST_WAIT - time;
    if (wait > 0) return wait;

    if (this.isList) this.doubleIfStuck(load);
    else this.limit = running + waiting + FIRST_LIMIT;
    const hasRoom = running < this.limit;
    this.fullSince = hasRoom ? undefined : time;
    return hasRoom ? 0 : BURST_WAIT;
  }

  record({ signal, running, waiting }: Sample): void {
    this.silence = undefined;
    const isInUse = waiting > LARGEST_POOL && running + 1 >= this.limit;
    if (signal === 'success' && isInUse) this.limit += GROWTH;
  }

  /** Nobody waits any more. */
  drained(): void {
    this.fullSince = undefined;
    this.silence = undefined;
    this.isList = false;
  }

  /** When calls keep coming and no attempt ends, the attempts that run may be waiting for those very calls. */
  private doubleIfStuck({ time, waiting, timeLimit }: Load): void {
    this.silence ??= { since: time, waiting };
    const haveMoreCome = waiting > this.silence.waiting;
    const isSilentTooLong = time - this.silence.since >= longestSilence(timeLimit);
    if (!haveMoreCome && !isSilentTooLong) return;
    this.silence = { since: time, waiting: waiting - this.limit };
    this.limit *= 2;
  }
}

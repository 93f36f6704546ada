import { now } from '../time/clock.js';
import { Timer } from '../time/timer.js';

/** A little under the 250 ms that is promised, since timers fire late. */
const WAIT_LIMIT = 240;

/** Of the time that a call has left: little enough for a probe to succeed, and enough that a missed deadline is excused. */
const WAIT_SHARE = 0.11;

/** The calls that wait for one answer, under the earliest deadline. */
interface Round {
  readonly over: Promise<void>;
  /** Brings the deadline forward to `ms` from now. */
  hurry(ms: number): void;
  end(): void;
}

/** The leases that this process holds or wants, for one open spell of one circuit. */
export class Leases {
  private held = 0;
  private noneUntil = -Infinity;
  private round: Round | undefined;

  /** How many to ask Redis for. */
  get wanted(): number {
    return this.round ? 1 - this.held : 0;
  }

  /** As `Link.lease`. One is asked for at a time, since a call that waits may come here more than once. */
  take(remaining: number, roundTrip: number): true | number | Promise<void> {
    if (this.held > 0 && !this.round) {
      this.held--;
      return true;
    }
    const wait = this.noneUntil - now();
    if (wait >= 1) return wait;
    // No answer would come in time.
    if (roundTrip > remaining * WAIT_SHARE) return true;
    const round = (this.round ??= this.startRound());
    round.hurry(Math.min(WAIT_LIMIT, remaining * WAIT_SHARE));
    return round.over;
  }

  /** A lease is kept until it is used, for the sake of a synchronous method, which cannot wait for it. */
  add(granted: number, wait = 0): void {
    this.held += granted;
    if (wait > 0) this.noneUntil = now() + wait;
    if (wait > 0 || this.wanted <= 0) this.round?.end();
  }

  /** Asks for none until `ms` have passed. */
  holdOff(ms: number): void {
    this.noneUntil = now() + ms;
  }

  /** Redis is slow or away, so those who wait probe without its leave. */
  stopWaiting(): void {
    this.add(this.wanted);
  }

  /** The state has changed, and those who wait must look at it again. */
  reset(): void {
    this.held = 0;
    this.noneUntil = -Infinity;
    this.round?.end();
  }

  private startRound(): Round {
    let timer: Timer | undefined;
    let deadline = Infinity;
    let wake: () => void;
    return {
      over: new Promise((resolve) => (wake = resolve)),
      hurry: (ms) => {
        if (now() + ms >= deadline) return;
        deadline = now() + ms;
        timer?.cancel();
        timer = new Timer(ms, () => this.stopWaiting());
      },
      end: () => {
        this.round = undefined;
        timer?.cancel();
        wake();
      },
    };
  }
}

import { now } from '../time/clock.js';
import { Timer } from '../time/timer.js';

/** A little under the 250 ms that is promised, since timers fire late. */
const WAIT_LIMIT = 240;

/** The calls that wait for one answer, under one deadline. */
interface Round {
  callers: number;
  readonly over: Promise<void>;
  end(): void;
}

/** The leases that this process holds or wants, for one open spell of one circuit. */
export class Leases {
  private held = 0;
  private noneUntil = -Infinity;
  private round: Round | undefined;

  /** How many to ask Redis for. */
  get wanted(): number {
    return this.round ? this.round.callers - this.held : 0;
  }

  /** As `Link.lease`. No more than `probes` are ever asked for. */
  take(probes: number): true | number | Promise<void> {
    if (this.held > 0 && !this.round) {
      this.held--;
      return true;
    }
    const wait = this.noneUntil - now();
    if (wait >= 1) return wait;
    const round = (this.round ??= this.startRound());
    round.callers = Math.min(probes, round.callers + 1);
    return round.over;
  }

  /** A lease is kept until it is used, for the sake of a synchronous method, which cannot wait for it. */
  add(granted: number, wait = 0): void {
    this.held += granted;
    if (wait > 0) this.noneUntil = now() + wait;
    if (wait > 0 || this.wanted <= 0) this.round?.end();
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
    const timer = new Timer(WAIT_LIMIT, () => this.stopWaiting());
    let wake: () => void;
    return {
      callers: 0,
      over: new Promise((resolve) => (wake = resolve)),
      end: () => {
        this.round = undefined;
        timer.cancel();
        wake();
      },
    };
  }
}

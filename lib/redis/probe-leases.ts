import { now } from '../time/clock.js';
import { Timer } from '../time/timer.js';

/** The longest wait for a lease. This is a little under the 250 ms that the manual promises, since timers fire late. */
const WAIT_LIMIT = 240;

/**
 * The part of a call's remaining time that may be spent on waiting for a lease. The part is small enough for the
 * probe to succeed, and large enough that a deadline missed after the wait is not blamed on the dependency.
 */
const WAIT_SHARE = 0.11;

/** The calls that wait for the same answer from Redis. The earliest of their deadlines ends the wait for all. */
interface SharedWait {
  readonly ended: Promise<void>;
  /** Brings the deadline forward to `ms` from now, unless the deadline is sooner already. */
  shortenTo(ms: number): void;
  end(): void;
}

/** The leases that this process holds or wants while one circuit is open. Each lease permits one probe. */
export class ProbeLeases {
  private held = 0;
  private noneUntil = -Infinity;
  private sharedWait: SharedWait | undefined;

  /** How many leases to ask Redis for. */
  get wanted(): number {
    return this.sharedWait ? 1 - this.held : 0;
  }

  /**
   * Gives `true` if the call may probe, the ms until there are leases again, or a promise of when to ask again.
   * Only one lease is requested at a time, since a call that waits may come here more than once.
   */
  acquire(remaining: number, roundTrip: number): true | number | Promise<void> {
    if (this.held > 0 && !this.sharedWait) {
      this.held--;
      return true;
    }
    const wait = this.noneUntil - now();
    if (wait >= 1) return wait;
    const affordableWait = remaining * WAIT_SHARE;
    // No answer would come in time, so the call probes without a lease.
    if (roundTrip > affordableWait) return true;
    this.sharedWait ??= this.startWait();
    this.sharedWait.shortenTo(Math.min(WAIT_LIMIT, affordableWait));
    return this.sharedWait.ended;
  }

  /**
   * `wait` is the ms until Redis has more leases. A lease is kept until it is used, for the sake of a
   * synchronous method, which cannot wait for Redis's answer.
   */
  add(granted: number, wait = 0): void {
    this.held += granted;
    if (wait > 0) this.noneUntil = now() + wait;
    if (wait > 0 || this.wanted <= 0) this.sharedWait?.end();
  }

  /** Asks for no lease until `ms` have passed. */
  holdOff(ms: number): void {
    this.noneUntil = now() + ms;
  }

  /** Redis is slow or away, so a waiting call probes without Redis's permission. */
  stopWaiting(): void {
    this.add(this.wanted);
  }

  /** The circuit's state has changed, and the waiting calls must look at the new state. */
  reset(): void {
    this.held = 0;
    this.noneUntil = -Infinity;
    this.sharedWait?.end();
  }

  private startWait(): SharedWait {
    let timer: Timer | undefined;
    let deadline = Infinity;
    let wakeCalls: () => void;
    const ended = new Promise<void>((resolve) => {
      wakeCalls = resolve;
    });
    return {
      ended,
      shortenTo: (ms) => {
        if (now() + ms >= deadline) return;
        deadline = now() + ms;
        timer?.cancel();
        timer = new Timer(ms, () => this.stopWaiting());
      },
      end: () => {
        this.sharedWait = undefined;
        timer?.cancel();
        wakeCalls();
      },
    };
  }
}

import { ignore } from '../../checks.js';
import { TimeoutError } from '../../errors.js';
import { errorsOfStalls } from '../../gates/admission/outcome.js';
import { onAbort } from '../../time/abort.js';
import { now } from '../../time/clock.js';
import { TimeLimit } from '../../time/time-limit.js';

/** `isExcused` is set if this process stood still for so long that no dependency is to blame. */
export type ExpiryListener = (expiry: { readonly isExcused: boolean }) => void;

/**
 * The time and the signal of one `withDeadline()`. All its calls share one timer, and so are cut off at the same moment.
 * With a timer each, the first call to fail would settle a `Promise.all()`, end the deadline, and free the other calls.
 */
export class DeadlineScope {
  isOver = false;
  /** Follows the user's signal, but only until the deadline is over. */
  readonly signal: AbortSignal | undefined = undefined;
  private endsAt: number;
  private stopFollowing = ignore;
  private readonly listeners = new Set<ExpiryListener>();
  /** Runs only while something is listening. */
  private timeLimit: TimeLimit | undefined = undefined;
  private expiryController: AbortController | undefined = undefined;

  constructor(within: number, usersSignal: AbortSignal | undefined) {
    this.endsAt = within === Infinity ? within : now() + within;
    if (usersSignal === undefined) return;
    const controller = new AbortController();
    this.signal = controller.signal;
    this.stopFollowing = onAbort([usersSignal], (reason) => controller.abort(reason));
  }

  /** Aborts when the time is up. It is made on first use, since a controller costs more than all the rest. */
  get expirySignal(): AbortSignal | undefined {
    if (this.endsAt === Infinity) return undefined;
    if (this.expiryController === undefined) {
      this.expiryController = new AbortController();
      if (this.remaining() <= 0) this.abortExpirySignal({ isExcused: false });
      else this.updateTimer();
    }
    return this.expiryController.signal;
  }

  remaining(): number {
    return this.endsAt === Infinity ? Infinity : this.endsAt - now();
  }

  addListener(listener: ExpiryListener): void {
    this.listeners.add(listener);
    this.updateTimer();
  }

  removeListener(listener: ExpiryListener): void {
    this.listeners.delete(listener);
    this.updateTimer();
  }

  /** The function has settled. Calls that it has left running go on, unless the time was up already. */
  end(): void {
    this.isOver = true;
    this.stopFollowing();
    if (this.remaining() > 0) this.endsAt = Infinity;
    this.updateTimer();
  }

  private updateTimer(): void {
    const isSignalPending = this.expiryController?.signal.aborted === false && !this.isOver;
    const isWanted = this.endsAt < Infinity && (this.listeners.size > 0 || isSignalPending);
    if (isWanted) {
      this.timeLimit ??= new TimeLimit(Math.max(0, this.remaining()), (expiry) => this.expire(expiry));
    } else {
      this.timeLimit?.cancel();
      this.timeLimit = undefined;
    }
  }

  private expire(expiry: { readonly isExcused: boolean }): void {
    this.timeLimit = undefined;
    // A timer may fire a fraction of a millisecond early, and no call must start in that fraction.
    this.endsAt = Math.min(this.endsAt, now());
    // Inner calls hear first. Otherwise an outer call would cancel them by its signal, and their circuits would see no hang.
    const innermostFirst = [...this.listeners].reverse();
    this.listeners.clear();
    for (const listener of innermostFirst) listener(expiry);
    this.abortExpirySignal(expiry);
  }

  private abortExpirySignal({ isExcused }: { readonly isExcused: boolean }): void {
    if (this.expiryController === undefined) return;
    // The work that follows this signal is under way, so its error must not say that nothing was sent.
    const error = new TimeoutError("The caller's deadline has passed", { kind: 'call', attempts: 1 });
    if (isExcused) errorsOfStalls.add(error);
    this.expiryController.abort(error);
  }
}

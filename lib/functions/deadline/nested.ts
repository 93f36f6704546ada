import { someCause } from '../../classify/inspect.js';
import { cancelled, errorsOfStalls, type Outcome } from '../../gates/admission/outcome.js';
import type { Deadline } from '../../interceptor/deadline.js';
import { firstAborted, reasonOf } from '../../time/abort.js';
import type { DeadlineScope, ExpiryListener } from './scope.js';

/** The errors of the calls that a deadline's time has cut off. */
const timeouts = new WeakSet<object>();
/** A signal's reason may be anything, and may also come by another way. So for a signal the outcome itself is noted. */
const cancellations = new WeakSet<Outcome>();

export function isCausedByDeadline(outcome: Outcome): boolean {
  if (outcome.kind === 'cancelled') return cancellations.has(outcome);
  if (outcome.kind === 'deadline') return timeouts.has(outcome.value as object);
  return outcome.kind === 'threw' && someCause(outcome.value, (link) => timeouts.has(link as object));
}

/** A deadline, with those that enclose it. Any of them may be over before the others. */
export class NestedDeadlines implements Deadline {
  constructor(
    readonly scopes: readonly DeadlineScope[],
    /** The waits that one call has skipped under `skipWaits()`, in ms. */
    private readonly skipped = 0,
  ) {}

  get isOver(): boolean {
    return this.scopes.every(({ isOver }) => isOver);
  }

  get signals(): AbortSignal[] {
    return this.scopes.flatMap(({ signal }) => signal ?? []);
  }

  get stopSignals(): AbortSignal[] {
    return [...this.signals, ...this.scopes.flatMap(({ expirySignal }) => expirySignal ?? [])];
  }

  /** Leaves out the deadlines that are over. A call that began under one keeps it, in case its time was up by then. */
  get inForce(): NestedDeadlines {
    const hasEndedScope = this.scopes.some(({ isOver }) => isOver);
    return hasEndedScope ? new NestedDeadlines(this.scopes.filter(({ isOver }) => !isOver)) : this;
  }

  remaining(): number {
    let shortest = Infinity;
    for (const scope of this.scopes) shortest = Math.min(shortest, scope.remaining());
    return shortest - this.skipped;
  }

  cancellation(): Outcome | undefined {
    const signal = firstAborted(this.signals);
    if (signal === undefined) return undefined;
    const cancellation = cancelled(reasonOf(signal));
    cancellations.add(cancellation);
    return cancellation;
  }

  cutOff(timeout: Outcome): Outcome {
    timeouts.add(timeout.value as Error);
    return { ...timeout, isExcused: true };
  }

  watch(makeTimeout: () => Outcome, interrupt: (interruption: Outcome) => void): () => void {
    const stopWatching = () => {
      for (const scope of this.scopes) scope.removeListener(listener);
    };
    const listener: ExpiryListener = ({ isExcused }) => {
      stopWatching();
      const interruption = this.cutOff(makeTimeout());
      if (isExcused) errorsOfStalls.add(interruption.value as Error);
      interrupt(interruption);
    };
    for (const scope of this.scopes) scope.addListener(listener);
    return stopWatching;
  }

  caused(outcome: Outcome): boolean {
    return isCausedByDeadline(outcome);
  }

  earlierBy(ms: number): Deadline {
    return new NestedDeadlines(this.scopes, this.skipped + ms);
  }
}

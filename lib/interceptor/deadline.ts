// What a call sees of `withDeadline()`. The code behind it travels with that function, so other bundles are spared it.
import type { Outcome } from '../gates/admission/outcome.js';
import { ContextSlot, type ContextEntry } from './async-context.js';

/** All the deadlines around some code, as one. Each of them governs nothing once its function has settled. */
export interface Deadline extends ContextEntry {
  /** What governs a call that begins now. */
  readonly inForce: Deadline;
  /** These follow the signals that the deadlines were given. */
  readonly signals: readonly AbortSignal[];
  /** For work that is no call, such as reading a body. These abort when the time is up too, after the calls have heard. */
  readonly stopSignals: readonly AbortSignal[];
  /** In ms. Zero or less once the time is up. */
  remaining(): number;
  /** Gives an outcome once one of `signals` has aborted. */
  cancellation(): Outcome | undefined;
  /** Makes the outcome of a call that the time has cut off, which is not held against the dependency. */
  cutOff(timeout: Outcome): Outcome;
  /** Calls `interrupt` when the time is up, with `cutOff(makeTimeout())`. Returns a function that stops the watching. */
  watch(makeTimeout: () => Outcome, interrupt: (interruption: Outcome) => void): () => void;
  /** Whether a deadline's time or signal has brought about this outcome, or the error in it. */
  caused(outcome: Outcome): boolean;
  /** For `skipWaits()`: the deadline as it is for a call that has skipped a wait. */
  earlierBy(ms: number): Deadline;
}

export const deadlines = /* @__PURE__ */ new ContextSlot<Deadline>();

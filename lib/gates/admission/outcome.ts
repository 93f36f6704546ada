import type { GiveUpReason } from '../../observe/events.js';

/** How an attempt ended, or why it never began. An outcome never changes: to judge an outcome is to make a new one. */
export interface Outcome {
  readonly kind:
    | 'returned'
    | 'threw'
    | 'timeout' // the attempt outlasted `timeout`
    | 'deadline' // the call outlasted `within`
    | 'cancelled'
    | 'refused' // by a gate
    | 'again' // the method threw `tryAgain()`
    | 'late'; // `within` passed during a wait
  /** The result, or else the error. */
  readonly value: unknown;
  /** Set for a refusal. */
  readonly reason?: GiveUpReason;
  /** Whether the policy would retry the outcome. Unset where the matchers were not asked, as for a `'deadline'`. */
  readonly isRetriable?: boolean;
  /** Set for a time limit that says nothing about the dependency, such as the limit of one impatient caller. */
  readonly isExcused?: boolean;
  /** What the gates that have heard of the outcome have decided. */
  readonly decision?: GateDecision;
}

/** What a gate makes of an outcome. Gates that come later see the decisions of those before them. */
export interface GateDecision {
  /** Whether the attempt counts against the dependency. A call that makes no retries goes by this. */
  readonly isFailure?: boolean;
  /** Set if the attempt costs its call neither budget nor one of its default attempts. */
  readonly isFree?: boolean;
  /** Set if the call has been tried often enough, whatever attempts it has left. */
  readonly isLastAttempt?: boolean;
  /** Milliseconds to add to a stated wait, so that calls which were told the same wait do not come back together. */
  readonly jitter?: number | undefined;
  /** Milliseconds to wait in place of the default backoff. A backoff of the user's own is kept. */
  readonly backoff?: number | undefined;
}

/**
 * The errors of the time limits that passed while this process stood still. An error, unlike an outcome, travels with a
 * signal to the calls that it cancels.
 */
export const errorsOfStalls = /* @__PURE__ */ new WeakSet<object>();

export function returned(value: unknown): Outcome {
  return { kind: 'returned', value };
}

export function threw(value: unknown): Outcome {
  return { kind: 'threw', value };
}

export function cancelled(reason: unknown): Outcome {
  return { kind: 'cancelled', value: reason };
}

export function withDecision(outcome: Outcome, added: GateDecision): Outcome {
  // The fields are spelt out, since a spread would slow every success under a preset.
  const { kind, value, reason, isRetriable, isExcused } = outcome;
  const decision = outcome.decision ? { ...outcome.decision, ...added } : added;
  return { kind, value, reason, isRetriable, isExcused, decision };
}

/** An outcome's value as hooks and events show it. */
export function resultAndError(outcome: Outcome | undefined): { result: unknown; error: unknown } {
  if (outcome?.kind === 'returned') return { result: outcome.value, error: undefined };
  return { result: undefined, error: outcome?.value };
}

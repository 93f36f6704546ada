import type { GiveUpReason } from '../observe/events.js';

/** How an attempt ended, or why it never began. */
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
  /** Whether the policy would retry it. Set before the gates hear of it, except for a `'deadline'`. */
  retriable?: boolean;
  /** Set for a time limit that says nothing about the dependency, such as one impatient caller's. */
  excused?: boolean;
  /** Set by a gate that judges it a failure. A call that makes no retries goes by this. */
  failed?: boolean;
  /** Set by a gate: ms to add to a stated wait, so that the calls which were told the same do not come back together. */
  jitter?: number;
  /** Set by a gate if it costs the call neither budget nor one of its default attempts. */
  isFree?: boolean;
  /** Set by a gate that allows fewer attempts than the policy does, if they end like this one. */
  attemptLimit?: number;
  /** Set when it has been retried enough: by a nested call, or as a gate sees it. */
  spent?: boolean;
}

export const returned = (value: unknown): Outcome => ({ kind: 'returned', value });

export const threw = (value: unknown): Outcome => ({ kind: 'threw', value });

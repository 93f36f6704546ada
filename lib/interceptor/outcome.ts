/** How an attempt ended, or why it never began. */
export interface Outcome {
  readonly kind:
    | 'returned'
    | 'threw'
    | 'timeout' // the attempt outlasted `timeout`
    | 'deadline' // the call outlasted `within`
    | 'cancelled'
    | 'circuit-open'
    | 'bulkhead-full'
    | 'again' // the method threw `tryAgain()`
    | 'late'; // `within` passed during a wait
  /** The result, or else the error. */
  readonly value: unknown;
  /** Set when a circuit judges it a failure. */
  counted?: boolean;
  /** Set when a nested call has already retried it. */
  spent?: boolean;
}

export const returned = (value: unknown): Outcome => ({ kind: 'returned', value });

export const threw = (value: unknown): Outcome => ({ kind: 'threw', value });

export function wasRefused(
  outcome: Outcome,
): outcome is Outcome & { kind: 'circuit-open' | 'bulkhead-full' } {
  return outcome.kind === 'circuit-open' || outcome.kind === 'bulkhead-full';
}

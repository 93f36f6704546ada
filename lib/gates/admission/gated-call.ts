// What a gate may read of a call. The interceptor's `Call` and `Plan` have these members.
import type { LogTarget } from '../../observe/log.js';
import type { Outcome } from './outcome.js';

export interface GatedPlan {
  readonly label: string;
  /** Tells one method from another. */
  readonly methodId: unknown;
  /** The longest stated wait that a call sits out while someone is waiting for it. */
  readonly maxRetryAfter: number | false;
  readonly settings: LogTarget & { readonly timeout: number; readonly unref: boolean };
}

export interface GatedCall {
  readonly plan: GatedPlan;
  readonly self: unknown;
  readonly args: unknown[];
  /** Whether the call returns a promise, and so can wait. */
  readonly isAsync: boolean;
  /** Whether nobody is waiting for the call. The line reads this, to let other calls go first. */
  readonly isBackground: boolean;
  /** Whether the call would rather wait for a failing dependency than be refused. */
  readonly waitsOutFailures: boolean;
  /** False for a stream, whose first item is on its way to the consumer whatever that item is. */
  readonly judgesResults: boolean;
  /** Whether the method has been called yet. */
  readonly hasRun: boolean;
  /** Milliseconds left of `within`, or of an enclosing deadline. */
  remaining(): number;
  /** Gives an outcome once a signal of the call has aborted. */
  cancellation(): Outcome | undefined;
  /** The permit that `gate` gave to the nearest running attempt that this call was made in. */
  outerPermit(gate: object): object | undefined;
}

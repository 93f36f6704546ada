// The one contract between the interceptor and whatever limits attempts.
import type { CallInfo, GiveUpReason } from '../observe/events.js';
import type { LogTarget } from '../observe/log.js';
import type { Outcome } from './outcome.js';

/** Lets an attempt in, makes it wait or refuses it, and later hears how it went. */
export interface Gate {
  /** Names the mechanism in metrics. */
  readonly name: string;
  /** Why a call that it turns away has given up. */
  readonly reason: GiveUpReason;
  /** Set if an attempt pays when it starts, and gets nothing back when it ends. */
  readonly chargesAtStart?: boolean;
  /** Asked before each attempt. What it throws ends the call. */
  enter(call: GatedCall): Permit;
  /** A shortcut for a first attempt: a permit that has started, or nothing if `enter` must be asked. */
  enterAtOnce?(plan: GatedPlan, self: unknown, args: unknown[]): Permit | undefined;
  /** Whether it would let in any number of attempts now. Without this, it is taken to have a limit. */
  admitsAll?(): boolean;
  /** For an option that takes a list: the one gate that stands for all of `gates`, which are of this kind. */
  join?(gates: readonly Gate[]): Gate;
  /** How long it will refuse every attempt, in ms. A call gives up at once unless `retryOn` asks to wait for that. */
  refusesFor?(): number;
  /** Calls `wake` if it stops refusing sooner than it said. Returns the remover. */
  onRecovery?(plan: GatedPlan, wake: () => void): () => void;
  /** The last word on a retry that is otherwise decided. */
  allowsRetry?(call: GatedCall, outcome: Outcome): boolean;
  /** Under `skipWaits()`: `call` has skipped a wait between attempts, which the gate should take as passed too. */
  skip?(call: GatedCall, ms: number): void;
  /** What `explain()` cannot foresee about a call of so many attempts. */
  caveat?(attempts: number): string | undefined;
  /** Its limit and its queue, for metrics. */
  stats?(): { readonly limit: number; readonly waiting: number };
}

/** A gate's answer to one attempt. */
export interface Permit {
  /** Set while the attempt must wait. It resolves, and never rejects, when it is time to look again. */
  readonly turn?: Promise<void> | undefined;
  /** Set if the attempt is refused, at once or after a wait. */
  readonly refusal?: Error | undefined;
  /** Whether it still holds after a wait at any gate. If not, its gate is asked again. */
  isCurrent?(): boolean;
  /** The attempt has passed this gate, and must wait at one further on. */
  waitsAtLaterGate?(): void;
  /** Every gate has let the attempt in, and the method is about to be called. */
  start?(): void;
  /** The call is done with the attempt. There is no `outcome` if the attempt says nothing about the dependency. */
  end?(outcome: Outcome | undefined): void;
  /** The method has really settled, or will never run. That is after `end` if the call did not wait for it. */
  release?(): void;
}

/** What a gate may know of a policy. */
export interface GatedPlan {
  readonly label: string;
  /** Tells one method from another. */
  readonly methodId: unknown;
  /** False for a stream, whose first item is on its way to the consumer whatever it is. */
  readonly judgesResults: boolean;
  readonly settings: LogTarget & {
    readonly timeout: number;
    readonly within: number;
    /** As they were given: both are `undefined` if the number of attempts is the default. */
    readonly attempts: unknown;
    readonly backoff: { readonly length?: number | undefined };
    readonly maxRetryAfter: number | false;
    readonly unref: boolean;
  };
}

/** What a gate may know of a call. */
export interface GatedCall {
  readonly plan: GatedPlan;
  readonly self: unknown;
  readonly args: unknown[];
  /** In the order that an attempt passes them. */
  readonly gates: readonly Gate[];
  /** Whether it can wait. */
  readonly isAsync: boolean;
  /** Whether the method has been called yet. */
  readonly hasRun: boolean;
  /** The number of its latest attempt. */
  readonly attempt: number;
  /** Milliseconds left of `within`. */
  remaining(): number;
  info(): CallInfo;
  /** Set once one of its signals has aborted. */
  cancellation(): Outcome | undefined;
  /** The permit that `gate` gave to the nearest running attempt that this call was made in. */
  outerPermit(gate: Gate): Permit | undefined;
}

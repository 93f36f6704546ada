// The one contract between the interceptor and whatever limits attempts.
import type { CallInfo, GiveUpReason } from '../observe/events.js';
import type { LogTarget } from '../observe/log.js';
import type { Outcome } from './outcome.js';
import type { Resource } from './resource.js';

/** Lets an attempt in, makes it wait or refuses it, and later hears how it went. */
export interface Gate {
  /** Names the mechanism in metrics. */
  readonly name: string;
  /** Why a call that it turns away has given up. */
  readonly reason: GiveUpReason;
  /** Set if an attempt pays when it starts, and gets nothing back when it ends. */
  readonly chargesAtStart?: boolean;
  /** Where it cuts the default number of attempts short, unless a limit is what turns them away. */
  readonly maxFailures?: number;
  /** Asked once for each attempt. It takes nothing. What it throws ends the call. */
  enter(call: GatedCall): Permit;
  /** A shortcut for a first attempt: a permit that has started, or nothing if `enter` must be asked. */
  enterAtOnce?(plan: GatedPlan, self: unknown, args: unknown[]): Permit | undefined;
  /** Whether it would let in any number of attempts now. Without this, it is taken to have a limit. */
  admitsAll?(): boolean;
  /** Set while it would refuse every attempt of this call. */
  outage?(call: GatedCall): Outage | undefined;
  /** The last word on a retry that is otherwise decided. */
  allowsRetry?(call: GatedCall, outcome: Outcome): boolean;
  /** Under `skipWaits()`: `call` has skipped a wait, which the gate should take as passed too. */
  skip?(call: GatedCall, ms: number): void;
  /** What `explain()` cannot foresee about a call of so many attempts. */
  caveat?(attempts: number): string | undefined;
}

/** One attempt's dealings with one gate. It holds nothing until `start`, which every gate gets at once. */
export interface Permit {
  /** What it would wait for. */
  readonly needs?: readonly Need[];
  /** Gives a refusal, what it must wait for, or nothing if it could start now. `line` is set once it waits. */
  check?(line?: LineView): Error | Blocker | undefined;
  /** Asked before it joins `line`. A refusal, or `true` to take it into the gate's queue; later gates are then not asked. */
  mayWait?(line: LineView): Error | boolean;
  /** The method is about to be called. */
  start?(): void;
  /** A stream has begun. A permit that has this gets `end` when the stream ends, and not now. */
  answered?(): void;
  /**
   * The call is done with the attempt. There is no `outcome` if the attempt says nothing about the dependency. `response`
   * is set if the method got one that it may not have passed on.
   */
  end?(outcome: Outcome | undefined, response?: unknown): void;
  /** The method has really settled. That is after `end` if the call did not wait for it. */
  release?(): void;
}

export interface Need {
  readonly resource: Resource;
  readonly cost: number;
  /** Lower goes first. Attempts of one rank go in the order that they came. */
  readonly rank?: number;
}

/** What an attempt must wait for. */
export interface Blocker {
  readonly resource: Resource;
  /** `Infinity` if it is not the clock that will end the wait: the resource then wakes it. */
  readonly ms: number;
  /** When it must be checked again even so, in ms. */
  readonly patience: number;
  /** Puts the attempt in line. The code travels with the gate, so a bundle that has no gate is spared it. */
  join(call: GatedCall, permits: readonly Permit[], at: Barrier<Blocker>): Barrier<Error> | Waiting;
}

/** What one of an attempt's gates said. */
export interface Barrier<T = Error | Blocker> {
  readonly index: number;
  readonly answer: T;
}

/** An attempt that waits. */
export interface Waiting {
  /** The gate that it waits at. */
  readonly index: number;
  /** Resolves when it is time to `resume`. */
  readonly turn: Promise<void>;
  /** Gives a refusal, more waiting, or nothing: the attempt must then start at once. */
  resume(): Barrier<Error> | Waiting | undefined;
  leave(): void;
}

/** What a permit may know of the attempts that need the same as it does. */
export interface LineView {
  readonly size: number;
  /** Whether they are counted among those that wait for `resource`. */
  waitsFor(resource: Resource): boolean;
  /** What they would cost `resource`: together, and one by one. */
  backlogAt(resource: Resource): number;
  costsAt(resource: Resource): number[];
  /** Whether its first attempt comes before all others that wait for `resource`. */
  isNextAt(resource: Resource): boolean;
  /** Has its first attempt checked again. */
  wake(): void;
  /** The time, with the waits that `skipWaits()` has passed over. */
  now(): number;
}

/** A time during which a gate refuses every attempt. A call gives up, unless it is one that waits that out. */
export interface Outage {
  readonly gate?: Gate;
  readonly reason: GiveUpReason;
  readonly ms: number;
  /** Set if `ms` is only the longest that it can last. */
  readonly mayEndSoon?: boolean;
  /** Calls `wake` if it ends sooner, or, with `orWorsens`, if it turns out longer. Returns the remover. */
  onEnd?(wake: () => void, orWorsens: boolean): () => void;
}

/** What a gate may know of a policy. */
export interface GatedPlan {
  readonly label: string;
  /** The label that it would have by default. */
  readonly name: string;
  /** Tells one method from another. */
  readonly methodId: unknown;
  /** False for a stream, whose first item is on its way to the consumer whatever it is. */
  readonly judgesResults: boolean;
  /** The longest stated wait that a call sits out, unless it is in the background. */
  readonly maxRetryAfter: number | false;
  readonly settings: LogTarget & {
    readonly timeout: number;
    readonly within: number;
    /** As they were given: both are `undefined` if the number of attempts is the default. */
    readonly attempts: unknown;
    readonly backoff: { readonly length?: number | undefined };
    readonly fallback: unknown;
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
  /** Whether nobody waits for it, so that it goes last and is not refused for a long queue. */
  readonly isBackground: boolean;
  /** Whether it would also rather wait for a dependency that is failing. */
  readonly waitsOutFailures: boolean;
  /** The longest stated wait that it sits out. */
  readonly maxRetryAfter: number | false;
  /** False if it is known not to have been made in another call's attempt. */
  readonly mayBeNested: boolean;
  /** Whether the method has been called yet. */
  readonly hasRun: boolean;
  /** The number of its latest attempt. */
  readonly attempt: number;
  /** How many of those count toward its limit. */
  readonly attemptsUsed: number;
  /** Milliseconds left of `within`. */
  remaining(): number;
  info(): CallInfo;
  /** Set once one of its signals has aborted. */
  cancellation(): Outcome | undefined;
  /** The permit that `gate` gave to the nearest running attempt that this call was made in. */
  outerPermit(gate: Gate): Permit | undefined;
}

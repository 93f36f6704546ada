// The contract between the interceptor and whatever limits attempts. For each attempt the interceptor does this:
//
// 1. It asks every gate for a permit with `enter`.
// 2. It asks every permit to `check`. A permit that has no room refuses the attempt, or makes it wait in a line.
// 3. When all permits have room at the same moment, it has them all `start`, and calls the method.
// 4. It tells every permit the outcome with `end`, and that the method has settled with `release`, once each.
//
// The line decides who goes next, so a gate says only what an attempt needs and whether there is room.
import type { GiveUpReason } from '../../observe/events.js';
import type { GatedCall, GatedPlan } from './gated-call.js';
import type { GateDecision, Outcome } from './outcome.js';
import type { LineView, Need } from './resource.js';
import type { Blocker } from './waiting.js';

/** Lets an attempt in, makes it wait or refuses it, and later hears how the attempt went. */
export interface Gate {
  /** Names the mechanism in metrics. */
  readonly name: string;
  /** The reason with which a call gives up when this gate has refused it. */
  readonly reason: GiveUpReason;
  /** Makes the permit for one attempt, which holds nothing yet. An error that is thrown here ends the call. */
  enter(call: GatedCall): Permit;
  /** The quick path for a first attempt: a permit that has started already, or nothing if `enter` must be asked. */
  enterAtOnce?(plan: GatedPlan): Permit | undefined;
  /** Whether the gate would let in any number of attempts now. A gate without this method is taken to have a limit. */
  admitsAll?(): boolean;
  /** Gives the outage, while the gate would refuse every attempt of this call. */
  outage?(call: GatedCall): Outage | undefined;
  /** Has the last word on a retry that the policy wants. */
  decideRetry?(call: GatedCall, outcome: Outcome): RetryDecision;
}

/** One attempt's dealings with one gate. */
export interface Permit {
  /** What the attempt would take. Attempts that need the same resources wait in the same line. */
  readonly needs?: readonly Need[];
  /** Set by `check` if `needs` has changed since the attempt joined its line. The attempt then moves to another line. */
  readonly hasNewNeeds?: boolean;
  /** Gives a refusal, what the attempt must wait for, or nothing if there is room. A newcomer has no `line`. */
  check?(line?: LineView): Error | Blocker | undefined;
  /** Asked before the attempt joins `line`. Gives a refusal, or `true` if the attempt takes a place in this gate's queue. */
  mayWait?(line: LineView): Error | boolean;
  /** Takes what the attempt needs, since the method is about to be called. */
  start?(): void;
  /**
   * The call is done with the attempt. There is no `outcome` if the attempt says nothing about the dependency. `response`
   * is set if the method got a response that it may not have returned.
   */
  end?(outcome: Outcome | undefined, response?: unknown): GateDecision | undefined;
  /** The method has really settled. That comes after `end` if the call did not wait for the method. */
  release?(): void;
}

export interface RetryDecision {
  readonly isAllowed: boolean;
  /** For the log, if the gate allows fewer attempts than the policy does. */
  readonly attemptLimit?: number;
}

/** A time during which a gate refuses every attempt. A call gives up, unless its policy says to wait the outage out. */
export interface Outage {
  readonly gate?: Gate;
  readonly reason: GiveUpReason;
  readonly ms: number;
  /** Set if `ms` is only the longest that the outage can last. */
  readonly mayEndSoon?: boolean;
  /** Calls `wake` if the outage ends sooner than it said, or on any change of its length. Returns the remover. */
  onChange?(wake: () => void, change: 'end' | 'any'): () => void;
}

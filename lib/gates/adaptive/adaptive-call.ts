import type { Gate } from '../admission/gate.js';
import type { GatedCall, GatedPlan } from '../admission/gated-call.js';
import type { CallInfo } from '../../observe/events.js';
import type { Traits } from './traits.js';

/** What the adaptive limit reads of a call, beyond what any gate may. */
export interface AdaptiveCall extends GatedCall {
  readonly plan: GatedPlan & {
    /** The label that the call would have by default. */
    readonly name: string;
    readonly settings: { readonly within: number; readonly fallback: unknown };
  };
  /** A call under an adaptive limit always has a circuit, and the limit's state lives with that circuit. */
  readonly circuit: Gate | undefined;
  /** The signals that cancel the call. */
  readonly signals: readonly AbortSignal[];
  /** The longest stated wait that the call sits out. */
  readonly maxRetryAfter: number | false;
  /** False if the call is known not to have been made in another call's attempt. */
  readonly mayBeNested: boolean;
  /** The number of the call's latest attempt. */
  readonly attempt: number;
  readonly attemptsStarted: number;
  /** How many attempts count toward the call's limit. */
  readonly attemptsUsed: number;
  info(): CallInfo;
}

/** An attempt that wants to start. */
export interface Candidate {
  readonly call: AdaptiveCall;
  /** Set if the call was made in a running attempt of the same method, which may be waiting for the call. */
  readonly isNested: boolean;
  /** The longest backlog that the call would join, in ms. */
  readonly maxWait: number;
  /** The longest that the attempt could run. */
  readonly timeLimit: number;
  /** Worked out on first use, which is only once the server has throttled a call or named the scope of a quota. */
  readonly traits: Traits;
}

/** Whether the call has a `fallback` that it would rather use than wait for a dependency that is failing. */
export function prefersFallback(call: AdaptiveCall): boolean {
  return call.plan.settings.fallback !== undefined && !call.waitsOutFailures;
}

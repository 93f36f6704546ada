import type { Gate } from '../admission/gate.js';
import type { GatedCall, GatedPlan } from '../admission/gated-call.js';
import type { CallInfo } from '../../observe/events.js';

/** What the adaptive limit reads of a call, beyond what any gate may. */
export interface AdaptiveCall extends GatedCall {
  readonly plan: GatedPlan & {
    /** The label that the call would have by default. */
    readonly name: string;
    readonly settings: { readonly within: number; readonly fallback: unknown };
  };
  /** A call under an adaptive limit always has a circuit, and the limit's state lives with that circuit. */
  readonly circuit: Gate | undefined;
  /** The longest stated wait that the call sits out. */
  readonly maxRetryAfter: number | false;
  /** False if the call is known not to have been made in another call's attempt. */
  readonly mayBeNested: boolean;
  /** The number of the call's latest attempt. */
  readonly attempt: number;
  /** How many attempts count toward the call's limit. */
  readonly attemptsUsed: number;
  info(): CallInfo;
}

import type { AdaptiveCall } from './adaptive-call.js';
import type { GatedPlan } from '../admission/gated-call.js';
import type { Outage } from '../admission/gate.js';
import type { Priority } from './priority.js';

/** What a method's limiter needs of the circuit that it lives with, and shares with the other methods. */
export interface Dependency {
  readonly name: string;
  readonly key: string | undefined;
  /** How many attempts have succeeded, of any method. */
  readonly successes: number;
  readonly priority: Priority;
  /** Changes when the circuit is closed by hand or by another process, which has the last word on what is dead. */
  readonly closings: number;
  /** Whether a method may be refused for dead. It may not if the user has given the circuit another rule. */
  readonly mayBeDead: boolean;
  /** Stands for the circuit's present state, and is replaced whenever the state changes. */
  readonly state: object;
  /** Whether the circuit is not closed to this method, and so spaces its probes itself. */
  covers(plan: GatedPlan): boolean;
  /** Opens the circuit for this method, since no other is known to work. */
  open(call: AdaptiveCall, cause: unknown): void;
  recordSuccess(call: AdaptiveCall): void;
  recordFailure(): void;
  /** Counts an attempt that had hung, and that the circuit has left out since its caller had cut it off. */
  recordHang(call: AdaptiveCall, stateAtStart: object, error: Error): void;
  /** The error for a call that is refused while the circuit itself would let it in. */
  refuse(plan: GatedPlan, outage: Outage, cause: unknown): Error;
}
